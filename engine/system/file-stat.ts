import type { BytePath } from './byte-path.ts';
import { AT_SYMLINK_NOFOLLOW, at, cString } from './libc.ts';

/** What tells whether a file has changed. */
export interface Stamp {
  readonly size: number;
  readonly mtimeNs: bigint;
  readonly ctimeNs: bigint;
  readonly inode: bigint;
}

export interface FileStat extends Stamp {
  readonly mode: number;
  readonly uid: number;
  readonly gid: number;
  readonly links: number;
  /** Bytes taken on disk. */
  readonly allocated: number;
  /** The device number of the file system. */
  readonly volume: number;
  /** For a device: its own number. */
  readonly device: number;
}

const AT_NO_AUTOMOUNT = 0x800;
const AT_EMPTY_PATH = 0x1000;
const STATX_BASIC_STATS = 0x7ff;
const STATX_BTIME = 0x800;
const LOOK_ONLY = AT_SYMLINK_NOFOLLOW | AT_NO_AUTOMOUNT | AT_EMPTY_PATH;

/** `struct statx`, which is laid out alike on every architecture. */
const result = new Uint32Array(64);
const signed = new BigInt64Array(result.buffer);
const unsigned = new BigUint64Array(result.buffer);

const word = (offset: number): number => result[offset / 4] as number;
const count = (offset: number): number => word(offset) + word(offset + 4) * 2 ** 32;
const time = (offset: number): bigint =>
  (signed[offset / 8] as bigint) * 1_000_000_000n + BigInt(word(offset + 8));

/** As `makedev` does it. The kernel's majors have 12 bits and its minors 20. */
function deviceNumber(offset: number): number {
  const minor = word(offset + 4);
  return (minor & 0xff) + word(offset) * 2 ** 8 + (minor >>> 8) * 2 ** 20;
}

/** Of a name in an open folder, which is not followed if it is a link. With no name, of the open file. */
export function statAt(descriptor: number, name: BytePath = ''): FileStat {
  at.statx(descriptor, cString(name), LOOK_ONLY, STATX_BASIC_STATS, result);
  return {
    size: count(40),
    mtimeNs: time(112),
    ctimeNs: time(96),
    inode: unsigned[4] as bigint,
    mode: word(28) & 0xffff,
    uid: word(20),
    gid: word(24),
    links: word(16),
    allocated: count(48) * 512,
    volume: deviceNumber(136),
    device: deviceNumber(128),
  };
}

/** When the file was made, in nanoseconds, where the file system keeps that. */
export function birthAt(descriptor: number, name: BytePath = ''): bigint | undefined {
  at.statx(descriptor, cString(name), LOOK_ONLY, STATX_BTIME, result);
  return word(0) & STATX_BTIME ? time(80) : undefined;
}

export function sameStamp(a: Stamp, b: Stamp): boolean {
  return a.ctimeNs === b.ctimeNs && a.mtimeNs === b.mtimeNs && a.size === b.size && a.inode === b.inode;
}

/** Equal for two names of one file or folder. */
export const identityOf = ({ volume, inode }: FileStat): string => `${volume}:${inode}`;
