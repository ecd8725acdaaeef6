import { type BigIntStats, constants, openSync, readSync } from 'node:fs';
import { constants as os } from 'node:os';
import { EMPTY_CONTENT } from '../format/content.ts';
import { type Entry, isFolder, type Xattr } from '../format/entry.ts';
import { MAX_XATTR_BYTES } from '../format/listing-builder.ts';
import { type BytePath, reach } from '../system/byte-path.ts';
import { errnoOf, systemError } from '../system/errno.ts';
import { type FileRef, getXattr, listXattrs } from '../system/libc.ts';
import type { Stamp } from './protocol.ts';

// The name may have become a link or a FIFO since it was listed. Neither is followed or waited for.
const READ_FLAGS = constants.O_RDONLY | constants.O_NOFOLLOW | constants.O_NONBLOCK | constants.O_NOCTTY;

// A write in the same clock tick as the last one leaves the times as they are. The kernel's tick is at most
// 10 ms, and file systems that keep whole seconds round to as much as two.
const FINE_TICK_NS = 20_000_000n;
const COARSE_TICK_NS = 2_000_000_000n;

/** Leaves the access time alone where that is allowed, which is for the owner and for root. */
export function openForReading(path: BytePath): number {
  return reach(path, (native) => {
    try {
      return openSync(native, READ_FLAGS | constants.O_NOATIME);
    } catch (error) {
      if (errnoOf(error) !== 'EPERM') throw error;
      return openSync(native, READ_FLAGS);
    }
  });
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

export function readXattrs(file: FileRef): Xattr[] {
  const xattrs: Xattr[] = [];
  let bytes = 0;
  for (const name of listXattrs(file).sort()) {
    const value = getXattr(file, name);
    if (value === undefined) continue;
    bytes += name.length + value.length;
    if (bytes > MAX_XATTR_BYTES) throw systemError(os.errno.EOVERFLOW, 'getxattr');
    xattrs.push({ name, value });
  }
  return xattrs;
}

export function stampOf(stats: BigIntStats): Stamp {
  return { size: Number(stats.size), mtimeNs: stats.mtimeNs, ctimeNs: stats.ctimeNs, inode: stats.ino };
}

export function sameStamp(a: Stamp, b: Stamp): boolean {
  return a.ctimeNs === b.ctimeNs && a.mtimeNs === b.mtimeNs && a.size === b.size && a.inode === b.inode;
}

/** An entry with what `stat` tells. Content, attributes and a link's target are for the caller to add. */
export function entryOf(name: BytePath, stats: BigIntStats): Entry {
  const mode = Number(stats.mode);
  return {
    name,
    mode,
    uid: Number(stats.uid),
    gid: Number(stats.gid),
    mtimeNs: stats.mtimeNs,
    ctimeNs: stats.ctimeNs,
    inode: stats.ino,
    linkDevice: stats.nlink > 1n && !isFolder({ mode }) ? stats.dev : undefined,
    unsettled: false,
    xattrs: [],
    content: EMPTY_CONTENT,
    linkTarget: '',
    device: stats.rdev,
  };
}

/** Whether the file changed so lately that it could change again without its times showing it. */
export function isTooFresh({ ctimeNs }: Pick<Stamp, 'ctimeNs'>): boolean {
  const age = BigInt(Date.now()) * 1_000_000n - ctimeNs;
  if (age > COARSE_TICK_NS || age < -COARSE_TICK_NS) return false;
  return age < FINE_TICK_NS || ctimeNs % 1_000_000_000n === 0n;
}
