import { expect, it } from 'vitest';
import { StreamSlots } from '../../api/stream-slots.ts';

it('refuses a stream that has waited too long, and loses no slot to one that has left', async () => {
  const slots = new StreamSlots(1, 20);
  const [holder, refused, gone, next, last] = Array.from({ length: 5 }, () => new AbortController());
  await slots.take(holder.signal);
  await expect(slots.take(refused.signal)).rejects.toMatchObject({ code: 'service_unavailable' });
  refused.abort();
  gone.abort(new Error('left'));
  await expect(slots.take(gone.signal)).rejects.toThrow('left');

  const waiting = slots.take(next.signal);
  holder.abort();
  await expect(waiting).resolves.toBeUndefined();
  await expect(slots.take(last.signal)).rejects.toMatchObject({ code: 'service_unavailable' });
});
