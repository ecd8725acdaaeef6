// How a restore that was cut off is known again, by a later attempt, a new job or `rescue`, with no record
// of it kept anywhere but in the destination.
import type { BigIntStats } from 'node:fs';
import { sha256Hex } from '../crypto/hash.ts';
import { totalLength } from '../format/block.ts';
import { type Entry, isFile, typeOf } from '../format/entry.ts';
import type { BytePath } from '../system/byte-path.ts';
import { birthAt, statAt } from '../system/file-stat.ts';
import type { Site } from './protocol.ts';

/** A folder has this mode until it is filled. Nothing else has a use for a private folder that is sticky. */
export const UNFINISHED_MODE = 0o1700;

/** A new folder inherits this bit. */
const SET_GID = 0o2000;

/** FAT keeps times to two seconds. */
const COARSEST_TICK_NS = 2_000_000_000n;

/** 1981 to 2037. A time outside them may be more than a file system can hold. */
const [EARLIEST_SAFE_NS, LATEST_SAFE_NS] = [347_155_200n * 10n ** 9n, 2_145_916_800n * 10n ** 9n];

export const fitsEveryFileSystem = (timeNs: bigint): boolean =>
  timeNs >= EARLIEST_SAFE_NS && timeNs < LATEST_SAFE_NS;

export const isAboutSameTime = (a: bigint, b: bigint): boolean => (a > b ? a - b : b - a) <= COARSEST_TICK_NS;

export function isUnfinished(stats: BigIntStats): boolean {
  return stats.isDirectory() && (Number(stats.mode) & 0o7777 & ~SET_GID) === UNFINISHED_MODE;
}

/** The same in every restore of this point to this place, so that each finds what the last one left. */
export function temporaryName({ destination, pointId }: Site, path: BytePath): BytePath {
  return `.holdfast-${sha256Hex(`${pointId}\0${destination}\0${path}`).slice(0, 24)}`;
}

/**
 * Tells a temporary file from one that was put in its place. The inode number is the second choice, because
 * ext4 gives it to the next file at once, and FAT makes up a new one whenever it likes.
 */
export function markOf(descriptor: number): string {
  const { mode, uid, links, inode } = statAt(descriptor);
  return `${typeOf({ mode })}:${uid}:${links}:${birthAt(descriptor) ?? inode}`;
}

/** Whether a file could be the entry as a restore wrote it. Only its content can prove that. */
export function resembles(stats: BigIntStats, entry: Entry): boolean {
  if (typeOf({ mode: Number(stats.mode) }) !== typeOf(entry)) return false;
  const mayBeClamped = !fitsEveryFileSystem(entry.mtimeNs) && !fitsEveryFileSystem(stats.mtimeNs);
  if (!mayBeClamped && !isAboutSameTime(stats.mtimeNs, entry.mtimeNs)) return false;
  return !isFile(entry) || Number(stats.size) === totalLength(entry.content.pieces);
}
