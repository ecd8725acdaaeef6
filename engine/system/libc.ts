// The system calls that Node lacks. No other module loads koffi.
import { constants } from 'node:os';
import koffi from 'koffi';
import { type BytePath, type NativePath, reach } from './byte-path.ts';
import { systemError } from './errno.ts';

/** An open file, or a path whose last part is not followed if it is a link. */
export type FileRef = number | BytePath;

type Argument = number | bigint | string | Uint8Array | BigInt64Array | null;
type Call = (...args: Argument[]) => number;

const { EAGAIN, ENODATA, ENOTSUP, ENXIO } = constants.errno;
const AT_FDCWD = -100;
const AT_SYMLINK_NOFOLLOW = 0x100;
const UTIME_OMIT = (1n << 30n) - 2n;
const SEEK_DATA = 3;
const SEEK_HOLE = 4;
const LOCK_MODES = { shared: 1, exclusive: 2 } as const;
const LOCK_NB = 4;

const libc = koffi.load('libc.so.6');

/** The kernel's limit for both a value and the list of names. */
const xattrBuffer = Buffer.alloc(65_536);

/** Declares on first use, since most threads need few of these. Failures look like those of `node:fs`. */
function declare(name: string, result: string, parameters: string, tolerated: readonly number[] = []): Call {
  let call: Call | undefined;
  return (...args) => {
    call ??= libc.func(`${result} ${name}(${parameters})`) as Call;
    const value = Number(call(...args));
    if (value >= 0) return value;

    const errno = koffi.errno();
    if (tolerated.includes(errno)) return -1;
    throw systemError(errno, name);
  };
}

function cString(value: NativePath): string | Buffer {
  return typeof value === 'string' ? value : Buffer.concat([value, Buffer.of(0)]);
}

/** Declares the `f` and `l` forms of a call, and picks between them by the kind of reference. */
function declareXattr(
  name: string,
  result: string,
  parameters: string,
  tolerated: readonly number[] = [],
): (file: FileRef, ...args: Argument[]) => number {
  const byDescriptor = declare(`f${name}`, result, `int, ${parameters}`, tolerated);
  const byPath = declare(`l${name}`, result, `const char *, ${parameters}`, tolerated);
  return (file, ...args) =>
    typeof file === 'number'
      ? byDescriptor(file, ...args)
      : reach(file, (path) => byPath(cString(path), ...args));
}

const listxattr = declareXattr('listxattr', 'long', 'void *, size_t', [ENOTSUP]);
const getxattr = declareXattr('getxattr', 'long', 'const char *, void *, size_t', [ENODATA]);
const setxattr = declareXattr('setxattr', 'int', 'const char *, const void *, size_t, int');
const removexattr = declareXattr('removexattr', 'int', 'const char *', [ENODATA]);
const futimens = declare('futimens', 'int', 'int, const void *');
const utimensat = declare('utimensat', 'int', 'int, const char *, const void *, int');
const lseek = declare('lseek', 'int64_t', 'int, int64_t, int', [ENXIO]);
const mknod = declare('mknod', 'int', 'const char *, uint32_t, uint64_t');
const flock = declare('flock', 'int', 'int, int', [EAGAIN]);

const xattrName = (name: BytePath): Buffer => Buffer.from(`${name}\0`, 'latin1');

export function listXattrs(file: FileRef): BytePath[] {
  // Most files have none, and asking for the size alone spares the kernel a 64 KiB allocation.
  if (listxattr(file, null, 0) <= 0) return [];
  const length = listxattr(file, xattrBuffer, xattrBuffer.length);
  return xattrBuffer.toString('latin1', 0, length).split('\0').slice(0, -1);
}

/** The value's bytes, one character each, or undefined if it has just been removed. */
export function getXattr(file: FileRef, name: BytePath): string | undefined {
  const length = getxattr(file, xattrName(name), xattrBuffer, xattrBuffer.length);
  return length < 0 ? undefined : xattrBuffer.toString('latin1', 0, length);
}

export function setXattr(file: FileRef, name: BytePath, value: string): void {
  setxattr(file, xattrName(name), Buffer.from(value, 'latin1'), value.length, 0);
}

export function removeXattr(file: FileRef, name: BytePath): void {
  removexattr(file, xattrName(name));
}

/** Node's `utimes` drops nanoseconds and turns a time before 1970 into now. */
export function setModifiedTime(file: FileRef, seconds: bigint, nanoseconds: bigint): void {
  const times = BigInt64Array.of(0n, UTIME_OMIT, seconds, nanoseconds);
  if (typeof file === 'number') futimens(file, times);
  else reach(file, (path) => utimensat(AT_FDCWD, cString(path), times, AT_SYMLINK_NOFOLLOW));
}

/** The first stretch of data at or after `from`, or undefined if only a hole follows. */
export function nextData(descriptor: number, from: number): { start: number; end: number } | undefined {
  const start = lseek(descriptor, from, SEEK_DATA);
  const end = start < 0 ? -1 : lseek(descriptor, start, SEEK_HOLE);
  return end < 0 ? undefined : { start, end };
}

/** Makes a FIFO, socket or device. */
export function makeSpecialFile(path: BytePath, mode: number, device: bigint): void {
  reach(path, (native) => mknod(cString(native), mode, device));
}

/** Flushes the whole file system that holds the open file, and reports a write that failed late. */
export function syncFileSystem(descriptor: number): Promise<void> {
  return new Promise((resolve, reject) => {
    libc.func('int syncfs(int)').async(descriptor, (error: unknown, result: number) => {
      if (error || result < 0) reject(error ?? systemError(koffi.errno(), 'syncfs'));
      else resolve();
    });
  });
}

/** The kernel drops such a lock when its holder dies, so none is ever left for a person to remove. */
export function tryLock(descriptor: number, mode: keyof typeof LOCK_MODES): boolean {
  return flock(descriptor, LOCK_MODES[mode] | LOCK_NB) === 0;
}
