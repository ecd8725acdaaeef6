import { deriveKey } from '../crypto/hash.ts';
import { MAX_CHUNK, MIN_CHUNK, USUAL_CHUNK } from './limits.ts';

// FastCDC's normalisation: a cut is harder to find before the usual size and easier after it, which keeps
// sizes near 1 MiB. The top bits are tested because only they depend on all of the last 32 bytes.
const STRICT_MASK = -1 << (32 - 20);
const LOOSE_MASK = -1 << (32 - 18);

/** Secret, so that the sizes of stored chunks do not betray which known file they came from. */
export function gearTableOf(chunkerSecret: string): Int32Array {
  const bytes = deriveKey(Buffer.from(chunkerSecret, 'hex'), Buffer.alloc(0), 'gear table', 1024);
  return Int32Array.from({ length: 256 }, (_, at) => bytes.readInt32LE(at * 4));
}

/**
 * Where the chunk that starts at `start` ends. If the data goes on past `end` and no cut is found before
 * it, the result is undefined: the caller brings more bytes and asks again.
 */
export function findCut(
  gear: Int32Array,
  bytes: Uint8Array,
  start: number,
  end: number,
  isLast: boolean,
): number | undefined {
  const limit = Math.min(end, start + MAX_CHUNK);
  const usual = Math.min(limit, start + USUAL_CHUNK);
  const view = new DataView(bytes.buffer, bytes.byteOffset, end);
  const first = Math.min(usual, start + MIN_CHUNK);

  rolling[0] = 0;
  const cut = scan(gear, view, first, usual, STRICT_MASK) || scan(gear, view, usual, limit, LOOSE_MASK);
  if (cut !== 0) return cut;
  return isLast || limit === start + MAX_CHUNK ? limit : undefined;
}

/** The hash, as one scan leaves it for the next. */
const rolling = new Int32Array(1);

/**
 * The place after the first byte at which the masked hash is zero, or 0 if there is none.
 * Four bytes a load, and `| 0` on every number, make it some four times as fast as the plain loop.
 */
function scan(gear: Int32Array, view: DataView, from: number, to: number, bits: number): number {
  const [end, mask] = [to | 0, bits | 0];
  let hash = rolling[0] as number;
  let at = from | 0;

  for (const last = (end - 4) | 0; at <= last; at = (at + 4) | 0) {
    const word = view.getInt32(at, true);
    hash = ((hash << 1) + (gear[word & 0xff] as number)) | 0;
    if ((hash & mask) === 0) return at + 1;
    hash = ((hash << 1) + (gear[(word >>> 8) & 0xff] as number)) | 0;
    if ((hash & mask) === 0) return at + 2;
    hash = ((hash << 1) + (gear[(word >>> 16) & 0xff] as number)) | 0;
    if ((hash & mask) === 0) return at + 3;
    hash = ((hash << 1) + (gear[word >>> 24] as number)) | 0;
    if ((hash & mask) === 0) return at + 4;
  }
  for (; at < end; at++) {
    hash = ((hash << 1) + (gear[view.getUint8(at)] as number)) | 0;
    if ((hash & mask) === 0) return at + 1;
  }
  rolling[0] = hash;
  return 0;
}
