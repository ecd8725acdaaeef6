// How a restore that was cut off is known again, by a later attempt, a new job or `rescue`, with no record
// of it kept anywhere but in the destination.
import type { BigIntStats } from 'node:fs';
import { sha256Hex } from '../crypto/hash.ts';
import { totalLength } from '../format/block.ts';
import { type Entry, isFile, typeOf } from '../format/entry.ts';
import type { BytePath } from '../system/byte-path.ts';
import type { Site } from './protocol.ts';

/** A folder has this mode until it is filled. Nothing else has a use for a private folder that is sticky. */
export const UNFINISHED_MODE = 0o1700;

/** A new folder inherits this bit. */
const SET_GID = 0o2000;

/** FAT keeps times to two seconds. */
const COARSEST_TICK_NS = 2_000_000_000n;

export function isUnfinished(stats: BigIntStats): boolean {
  return stats.isDirectory() && (Number(stats.mode) & 0o7777 & ~SET_GID) === UNFINISHED_MODE;
}

/** The same in every restore of this point to this place, so that each finds what the last one left. */
export function temporaryName({ destination, pointId }: Site, path: BytePath): BytePath {
  return `.holdfast-${sha256Hex(`${pointId}\0${destination}\0${path}`).slice(0, 24)}`;
}

/** Whether a file could be the entry as a restore wrote it. Only its content can prove that. */
export function resembles(stats: BigIntStats, entry: Entry): boolean {
  const gap = stats.mtimeNs - entry.mtimeNs;
  if (typeOf({ mode: Number(stats.mode) }) !== typeOf(entry)) return false;
  if (gap > COARSEST_TICK_NS || gap < -COARSEST_TICK_NS) return false;
  return !isFile(entry) || Number(stats.size) === totalLength(entry.content.pieces);
}
