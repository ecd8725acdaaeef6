// The system calls that Node lacks. No other module loads koffi.
import { constants } from 'node:os';
import koffi from 'koffi';
import { type BytePath, toNative } from './byte-path.ts';
import { systemError } from './errno.ts';

/** An open file, or a path whose last part is not followed if it is a link. */
export type FileRef = number | BytePath;

type Argument = number | bigint | string | ArrayBufferView | null;
type Call = (...args: Argument[]) => number;

const { EAGAIN, EINVAL, ENODATA, ENOSYS, ENOTSUP, ENOTTY, ENXIO, ESPIPE } = constants.errno;
export const AT_FDCWD = -100;
export const AT_SYMLINK_NOFOLLOW = 0x100;
const UTIME_OMIT = (1n << 30n) - 2n;
const SEEK_DATA = 3;
const SEEK_HOLE = 4;
const LOCK_MODES = { shared: 1, exclusive: 2 } as const;
const LOCK_NB = 4;
const FS_IOC_GETFLAGS = 0x80086601;
const FS_IOC_SETFLAGS = 0x40086602;
const SYNC_FILE_RANGE_WRITE = 2;

const libc = koffi.load('libc.so.6');

/** The kernel's limit for both a value and the list of names. */
const xattrBuffer = Buffer.alloc(65_536);
const flagsBuffer = new Uint32Array(2);
const timesBuffer = BigInt64Array.of(0n, UTIME_OMIT, 0n, 0n);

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

/** A function that Node's own program exports, or a library that it has loaded. Throws if there is none. */
export function ownFunction(prototype: string): (...args: unknown[]) => unknown {
  return koffi.load(null).func(prototype);
}

export function cString(value: BytePath): string | Buffer {
  const native = toNative(value);
  return typeof native === 'string' ? native : Buffer.concat([native, Buffer.of(0)]);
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
    typeof file === 'number' ? byDescriptor(file, ...args) : byPath(cString(file), ...args);
}

/** The calls that take a folder's descriptor and a name, as they are. OpenFolder is their interface. */
export const at = {
  statx: declare('statx', 'int', 'int, const char *, int, uint32_t, void *'),
  open: declare('openat', 'int', 'int, const char *, int, uint32_t'),
  mkdir: declare('mkdirat', 'int', 'int, const char *, uint32_t'),
  unlink: declare('unlinkat', 'int', 'int, const char *, int'),
  /** Gives -1 where the file system does not know the flags. */
  rename: declare('renameat2', 'int', 'int, const char *, int, const char *, uint32_t', [EINVAL, ENOSYS]),
  renamePlainly: declare('renameat', 'int', 'int, const char *, int, const char *'),
  link: declare('linkat', 'int', 'int, const char *, int, const char *, int'),
} as const;

/** For what `at.open` gave. */
export const close: (descriptor: number) => void = declare('close', 'int', 'int');

const listxattr = declareXattr('listxattr', 'long', 'void *, size_t', [ENOTSUP]);
const getxattr = declareXattr('getxattr', 'long', 'const char *, void *, size_t', [ENODATA]);
const setxattr = declareXattr('setxattr', 'int', 'const char *, const void *, size_t, int');
const removexattr = declareXattr('removexattr', 'int', 'const char *', [ENODATA]);
const futimens = declare('futimens', 'int', 'int, const void *');
const utimensat = declare('utimensat', 'int', 'int, const char *, const void *, int');
const lseek = declare('lseek', 'int64_t', 'int, int64_t, int', [ENXIO, EINVAL, ESPIPE, ENOTSUP]);
const mknod = declare('mknod', 'int', 'const char *, uint32_t, uint64_t');
const mallocTrim = declare('malloc_trim', 'int', 'size_t');
const flock = declare('flock', 'int', 'int, int', [EAGAIN]);
const getFlags = declare('ioctl', 'int', 'int, uint64_t, void *', [ENOTTY, ENOTSUP, EINVAL, ENOSYS]);
const setFlags = declare('ioctl', 'int', 'int, uint64_t, const void *');
const syncFileRange = declare('sync_file_range', 'int', 'int, int64_t, int64_t, uint32_t', [
  EINVAL,
  ENOSYS,
  ESPIPE,
]);

export function listXattrs(file: FileRef): BytePath[] {
  // Most files have none, and asking for the size alone spares the kernel a 64 KiB allocation.
  if (listxattr(file, null, 0) <= 0) return [];
  const length = listxattr(file, xattrBuffer, xattrBuffer.length);
  return xattrBuffer.toString('latin1', 0, length).split('\0').slice(0, -1);
}

/** The value's bytes, one character each, or undefined if it has just been removed. */
export function getXattr(file: FileRef, name: BytePath): string | undefined {
  const length = getxattr(file, cString(name), xattrBuffer, xattrBuffer.length);
  return length < 0 ? undefined : xattrBuffer.toString('latin1', 0, length);
}

export function setXattr(file: FileRef, name: BytePath, value: string): void {
  setxattr(file, cString(name), Buffer.from(value, 'latin1'), value.length, 0);
}

export function removeXattr(file: FileRef, name: BytePath): void {
  removexattr(file, cString(name));
}

/** What `lsattr` shows, or 0 on a file system that has no such flags. */
export function getInodeFlags(descriptor: number): number {
  return getFlags(descriptor, FS_IOC_GETFLAGS, flagsBuffer) < 0 ? 0 : (flagsBuffer[0] as number);
}

export function setInodeFlags(descriptor: number, flags: number): void {
  flagsBuffer[0] = flags;
  setFlags(descriptor, FS_IOC_SETFLAGS, flagsBuffer);
}

/** Node's `utimes` drops nanoseconds and turns a time before 1970 into now. */
export function setModifiedTime(file: FileRef, seconds: bigint, nanoseconds: bigint): void {
  timesBuffer[2] = seconds;
  timesBuffer[3] = nanoseconds;
  if (typeof file === 'number') futimens(file, timesBuffer);
  else utimensat(AT_FDCWD, cString(file), timesBuffer, AT_SYMLINK_NOFOLLOW);
}

/** The first stretch of data at or after `from`, or undefined if only a hole follows. */
export function nextData(descriptor: number, from: number): { start: number; end: number } | undefined {
  const start = lseek(descriptor, from, SEEK_DATA);
  const end = start < 0 ? -1 : lseek(descriptor, start, SEEK_HOLE);
  if (end < 0 && koffi.errno() === ENXIO) return undefined;
  // Where the question is not understood, or the answer makes no sense, all counts as data.
  return start >= from && end > start ? { start, end } : { start: from, end: Number.POSITIVE_INFINITY };
}

/** Makes a FIFO, socket or device. */
export function makeSpecialFile(path: BytePath, mode: number, device: bigint): void {
  mknod(cString(path), mode, device);
}

/** Has the disk begin on these bytes now, so that a later flush finds less to wait for. */
export function startWriteback(descriptor: number, offset: number, length: number): void {
  syncFileRange(descriptor, offset, length, SYNC_FILE_RANGE_WRITE);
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

/** glibc keeps what ended threads have freed, in arenas that the next job's threads may not get. */
export function trimHeap(): void {
  mallocTrim(0);
}

/** The kernel drops such a lock when its holder dies, so none is ever left for a person to remove. */
export function tryLock(descriptor: number, mode: keyof typeof LOCK_MODES): boolean {
  return flock(descriptor, LOCK_MODES[mode] | LOCK_NB) === 0;
}
