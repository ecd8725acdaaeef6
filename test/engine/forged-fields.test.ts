// Forged fields that no kernel gives, and that would cost too much or fail in the wrong way if believed.
import { expect, it } from 'vitest';
import { KIB } from '../../engine/format/limits.ts';
import { contentOf, Forger, file, folder, link, REFUSED } from './forger.ts';

const withAttributes = (xattrs) => file('a', undefined, { xattrs });

it.each([
  ['a NUL in the target of a link', link('a', 'b\0c')],
  ['a NUL in the name of an attribute', withAttributes([{ name: 'user.a\0b', value: '' }])],
  ['more attributes than can be listed', withAttributes(Array(40_000).fill({ name: 'a', value: '' }))],
  ['a name of 64 KiB', folder('a'.repeat(64 * KIB))],
])('a point with %s is refused', async (_, entry) => {
  using forger = new Forger();

  expect(await forger.read(await forger.publish(forger.listing(entry)))).toEqual(REFUSED);
});

it.each(['data', 'tree'])(
  'a point whose %s blocks each claim one chunk 4,096 times is refused',
  async (kind) => {
    using forger = new Forger();
    const piece = { id: 'x'.repeat(32), length: 1 };
    for (let block = 0; block < 16; block++)
      forger.block(kind, 'none', Buffer.alloc(4096), Array(4096).fill(piece));
    const point = await forger.publish(
      kind === 'tree' ? contentOf(piece) : forger.listing(file('a', contentOf(piece))),
    );
    let reads = 0;
    forger.repository.intercept('a', 'get', (get, ...args) => {
      expect(++reads).toBeLessThan(200);
      return get(...args);
    });

    await expect(forger.repository.restore(point)).rejects.toMatchObject({ code: 'restore_corrupt' });
  },
);
