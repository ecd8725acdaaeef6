// Forged trees that share chunks, so that a few kilobytes unfold without end.
import { expect, it } from 'vitest';
import { Forger, file, folder, REFUSED } from './forger.ts';

const BOMBS = {
  '2^60 folders': (f) =>
    Array.from({ length: 60 }).reduce(
      (inner) => f.listing(folder('a', inner), folder('b', inner)),
      f.listing(file('leaf')),
    ),
  'a file of 2^50 chunks': (f) =>
    f.listing(
      file(
        'a',
        Array.from({ length: 5 }).reduce((inner) => f.repeated(inner, 1024), f.data('x')),
      ),
    ),
};

it.each(Object.keys(BOMBS))('a point that holds %s, and does not say so, is refused', async (bomb) => {
  using forger = new Forger();
  const point = await forger.publish(BOMBS[bomb](forger));

  expect(await forger.read(point)).toEqual(REFUSED);
  await expect(forger.repository.replicate(point, 'b')).rejects.toMatchObject({ code: 'restore_corrupt' });
});
