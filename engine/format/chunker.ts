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
  let hash = 0;
  let at = start + MIN_CHUNK;

  while (at < usual) {
    hash = ((hash << 1) + (gear[bytes[at++] as number] as number)) | 0;
    if ((hash & STRICT_MASK) === 0) return at;
  }
  while (at < limit) {
    hash = ((hash << 1) + (gear[bytes[at++] as number] as number)) | 0;
    if ((hash & LOOSE_MASK) === 0) return at;
  }
  return isLast || limit === start + MAX_CHUNK ? limit : undefined;
}
