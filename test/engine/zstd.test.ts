import { describe, expect, it } from 'vitest';
import { MAX_CHUNK } from '../../engine/format/limits.ts';
import { directZstd, zlibZstd, zstd } from '../../engine/format/zstd.ts';
import { noise } from '../support/trees.ts';

const WAYS = { direct: directZstd(), 'through zlib': zlibZstd };
const text = (length) => Buffer.from(noise(length).toString('hex').slice(0, length));

it("calls zstd directly in the project's own Node", () => {
  expect(zstd()).not.toBe(zlibZstd);
});

it('compresses alike both ways', () => {
  const raw = Buffer.from(Array.from({ length: 200_000 }, (_, at) => (at * at) % 9973).join());

  expect(Buffer.from(WAYS.direct.compress(raw)).equals(zlibZstd.compress(raw))).toBe(true);
});

describe.each(Object.entries(WAYS))('zstd, %s', (_name, way) => {
  it.each([1, 1000, 2 ** 20, MAX_CHUNK])('makes of %i bytes what either way reads', (length) => {
    for (const raw of [text(length), noise(length)]) {
      const packed = Buffer.from(way.compress(raw));
      for (const reader of Object.values(WAYS))
        expect(reader.decompress(packed, length).equals(raw)).toBe(true);
    }
  });

  it('refuses to give more than was asked for, and what is not zstd', () => {
    const packed = Buffer.from(way.compress(text(1000)));

    expect(() => way.decompress(packed, 999)).toThrow();
    expect(() => way.decompress(noise(100), 1000)).toThrow();
  });
});
