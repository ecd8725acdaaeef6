import { constants, readSync } from 'node:fs';
import { constants as os } from 'node:os';
import { EMPTY_CONTENT } from '../format/content.ts';
import { type Entry, isFolder, type Xattr } from '../format/entry.ts';
import { MAX_XATTR_BYTES } from '../format/listing-builder.ts';
import type { BytePath } from '../system/byte-path.ts';
import { errnoOf, systemError } from '../system/errno.ts';
import type { FileStat, Stamp } from '../system/file-stat.ts';
import { KEPT_FLAGS } from '../system/inode-flags.ts';
import { type FileRef, getInodeFlags, getXattr, listXattrs } from '../system/libc.ts';
import type { OpenFolder } from '../system/open-folder.ts';
import { isExhaustion, isMissing, isSystemError } from './source-errors.ts';

/** What `stat` does not tell. */
export type Attributes = Pick<Entry, 'xattrs' | 'inodeFlags'>;

export const NO_ATTRIBUTES: Attributes = { xattrs: [], inodeFlags: 0 };

// The name may have become a link or a FIFO since it was listed. Neither is followed or waited for.
const READ_FLAGS = constants.O_RDONLY | constants.O_NOFOLLOW | constants.O_NONBLOCK | constants.O_NOCTTY;

// A write in the same clock tick as the last one leaves the times as they are. The kernel's tick is at most
// 10 ms, and file systems that keep whole seconds round to as much as two.
const FINE_TICK_NS = 20_000_000n;
const COARSE_TICK_NS = 2_000_000_000n;

/** Leaves the access time alone where that is allowed, which is for the owner and for root. */
export function openQuietly(open: (flags: number) => number): number {
  try {
    return open(READ_FLAGS | constants.O_NOATIME);
  } catch (error) {
    if (errnoOf(error) !== 'EPERM') throw error;
    return open(READ_FLAGS);
  }
}

export function openForReading(folder: OpenFolder, name: BytePath): number {
  return openQuietly((flags) => folder.open(name, flags));
}

/** Returns how much was read, which is less than asked only at the end of the file. */
export function readFully(descriptor: number, into: Uint8Array, position: number): number {
  let filled = 0;
  while (filled < into.length) {
    const read = readSync(descriptor, into, filled, into.length - filled, position + filled);
    if (read === 0) break;
    filled += read;
  }
  return filled;
}

/**
 * Only an open file or folder has flags to tell. With `onFailure`, it gives those that can be read, and
 * tells of the first that cannot.
 */
export function readAttributes(file: FileRef, onFailure?: (error: unknown) => void): Attributes {
  let failure: unknown;
  const tolerate: Tolerate = (read) => {
    try {
      return read();
    } catch (error) {
      if (!onFailure || !isSystemError(error) || isMissing(error) || isExhaustion(error)) throw error;
      failure ??= error;
      return undefined;
    }
  };

  const xattrs = readXattrs(file, tolerate);
  const flags = typeof file === 'number' ? tolerate(() => getInodeFlags(file)) : undefined;
  const inodeFlags = ((flags ?? 0) & KEPT_FLAGS) >>> 0;
  if (failure) onFailure?.(failure);
  return xattrs.length === 0 && inodeFlags === 0 ? NO_ATTRIBUTES : { xattrs, inodeFlags };
}

type Tolerate = <Result>(read: () => Result) => Result | undefined;

function readXattrs(file: FileRef, tolerate: Tolerate): Xattr[] {
  const xattrs: Xattr[] = [];
  let bytes = 0;
  for (const name of tolerate(() => listXattrs(file).sort()) ?? []) {
    tolerate(() => {
      const value = getXattr(file, name);
      if (value === undefined) return;
      const total = bytes + name.length + value.length;
      if (total > MAX_XATTR_BYTES) throw systemError(os.errno.EOVERFLOW, 'getxattr');
      bytes = total;
      xattrs.push({ name, value });
    });
  }
  return xattrs;
}

type Details = Attributes & Partial<Pick<Entry, 'content' | 'linkTarget' | 'unsettled' | 'changed'>>;

export function entryOf(name: BytePath, stat: FileStat, details: Details): Entry {
  return {
    name,
    mode: stat.mode,
    uid: stat.uid,
    gid: stat.gid,
    mtimeNs: stat.mtimeNs,
    ctimeNs: stat.ctimeNs,
    inode: stat.inode,
    linkDevice: stat.links > 1 && !isFolder(stat) ? BigInt(stat.volume) : undefined,
    unsettled: details.unsettled ?? false,
    changed: details.changed ?? false,
    xattrs: details.xattrs,
    content: details.content ?? EMPTY_CONTENT,
    linkTarget: details.linkTarget ?? '',
    device: stat.device === 0 ? 0n : BigInt(stat.device),
    inodeFlags: details.inodeFlags,
  };
}

/** Whether the file changed so lately that it could change again without its times showing it. */
export function isTooFresh({ ctimeNs }: Pick<Stamp, 'ctimeNs'>): boolean {
  const age = BigInt(Date.now()) * 1_000_000n - ctimeNs;
  if (age > COARSE_TICK_NS || age < -COARSE_TICK_NS) return false;
  return age < FINE_TICK_NS || ctimeNs % 1_000_000_000n === 0n;
}
