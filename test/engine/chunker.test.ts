import { expect, it } from 'vitest';
import { findCut, gearTableOf } from '../../engine/format/chunker.ts';
import { MAX_CHUNK, MIB, MIN_CHUNK, USUAL_CHUNK } from '../../engine/format/limits.ts';
import { noise } from '../support/trees.ts';

const gear = gearTableOf('33'.repeat(32));
const data = noise(48 * MIB).subarray(3);

/** The rule of docs/format.md, a byte at a time. */
function plainCut(start) {
  const limit = Math.min(data.length, start + MAX_CHUNK);
  for (let hash = 0, at = start + MIN_CHUNK; at < limit; at++) {
    hash = ((hash << 1) + gear[data[at]]) | 0;
    if (hash >>> (at - start < USUAL_CHUNK ? 12 : 14) === 0) return at + 1;
  }
  return limit;
}

it('cuts where the plain rule does, also in the last bytes at hand', () => {
  for (let start = 0; start < data.length; start = plainCut(start)) {
    const cut = plainCut(start);

    expect(findCut(gear, data, start, data.length, true)).toBe(cut);
    if (cut === data.length) break;
    expect(findCut(gear, data, start, cut, false)).toBe(cut);
    expect(findCut(gear, data, start, cut - 1, false)).toBeUndefined();
  }
});
