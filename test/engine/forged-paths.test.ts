import { expect, it } from 'vitest';
import { Forger, file } from './forger.ts';

it('a point whose tree lacks a source path of its manifest is damaged, and not asked the wrong thing', async () => {
  using forger = new Forger();
  const point = await forger.publish(forger.listing(file('a')), { paths: [{ path: '/other', files: 1 }] });

  expect(await forger.read(point)).toMatchObject({ restore: 'restore_corrupt', rescue: 'restore_corrupt' });
});
