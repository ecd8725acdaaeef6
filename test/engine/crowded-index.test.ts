import { expect, it } from 'vitest';
import { ChunkIndex } from '../../engine/index/chunk-index.ts';
import { Holdings } from '../../engine/index/holdings.ts';

// If these IDs crowded into one run of slots, adding them would outlast the test's time limit many times over.
const COUNT = 400_000;

it('takes forged IDs that all begin alike', () => {
  const holdings = new Holdings();
  const idOf = (at: number) => String(at).padStart(32, '0');

  for (let at = 0; at < COUNT; at++) holdings.claim(idOf(at), 1);

  const inAnotherThread = new Holdings(holdings.memory);
  expect([0, COUNT - 1, COUNT].map((at) => inAnotherThread.heldByAll(idOf(at), 1))).toEqual([
    true,
    true,
    false,
  ]);
});

it('takes one forged ID over and over', () => {
  const index = new ChunkIndex();
  const id = 'x'.repeat(32);
  const block = { key: 0, ordinal: 0, codec: 'none', length: 1, chunks: Array(4000).fill({ id, length: 1 }) };
  const table = { keys: [{ generation: 1, wrapped: '00' }], blocks: Array(COUNT / 4000).fill(block) };

  index.add({ hash: '00', size: 1, state: 'sound' }, table);

  expect(new Set(index.locate(id).map((place) => place.block)).size).toBe(COUNT / 4000);
});
