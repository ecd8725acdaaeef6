import { randomBytes } from 'node:crypto';
import { constants, type FileHandle, mkdir, open, rename, unlink } from 'node:fs/promises';
import { constants as os } from 'node:os';
import { dirname, join } from 'node:path';
import { systemCodeOf } from '../../domain/errors.ts';
import { systemError } from '../system/errno.ts';
import { TEMPORARY_PREFIX } from './keys.ts';
import type { ByteRange } from './storage.ts';

export const FOLDER_MODE = 0o700;
const FILE_MODE = 0o600;

/** A pack moves in one call, while anything far larger still notices an abort. */
const MAX_CALL_BYTES = 32 * 1024 * 1024;

/** A delete removes the folders that it empties, perhaps just after a write has made them. */
const FOLDER_RACE_TRIES = 10;

export function failedWith(error: unknown, ...codes: string[]): boolean {
  return codes.includes(systemCodeOf(error) ?? '');
}

/** The folders between `root` and `path`, outermost first, without either. */
export function foldersBetween(root: string, path: string): string[] {
  const parent = dirname(path);
  return parent.length <= root.length ? [] : [...foldersBetween(root, parent), parent];
}

/** Writes a file below `root` so that a crash leaves all of it or none. Never makes `root` itself. */
export async function writeDurably(
  root: string,
  path: string,
  bytes: Uint8Array,
  signal?: AbortSignal,
): Promise<void> {
  const folders = foldersBetween(root, path);
  const temporary = join(dirname(path), TEMPORARY_PREFIX + randomBytes(12).toString('hex'));

  const file = await create(temporary, folders);
  try {
    await writeAll(file, bytes, signal).finally(() => file.close());
    signal?.throwIfAborted();
    await rename(temporary, path);
  } catch (error) {
    await unlink(temporary).catch(() => undefined);
    throw error;
  }

  // All of them, since a folder that we found may be another writer's, made but not yet synced.
  for (const folder of [root, ...folders].reverse()) await syncFolder(folder);
}

export async function syncFolder(path: string): Promise<void> {
  const folder = await open(path, constants.O_RDONLY | constants.O_DIRECTORY);
  try {
    await folder.sync();
  } catch (error) {
    // Some SMB and FUSE mounts cannot sync a folder, and there is nothing better to do on them.
    if (!failedWith(error, 'EINVAL', 'ENOTSUP', 'ENOSYS')) throw error;
  } finally {
    await folder.close();
  }
}

/** The bytes in a buffer of their own, or undefined if `path` is not a regular file. */
export async function readRange(
  path: string,
  range: ByteRange = { offset: 0, length: Number.POSITIVE_INFINITY },
  signal?: AbortSignal,
): Promise<Buffer | undefined> {
  // Without O_NONBLOCK, opening a stray FIFO would hold one of libuv's threads for ever.
  const file = await open(path, constants.O_RDONLY | constants.O_NONBLOCK);
  try {
    const stats = await file.stat();
    if (!stats.isFile()) return undefined;

    const bytes = Buffer.allocUnsafeSlow(Math.max(0, Math.min(range.length, stats.size - range.offset)));
    await readAll(file, bytes, range.offset, signal);
    return bytes;
  } finally {
    await file.close();
  }
}

async function create(path: string, folders: readonly string[]): Promise<FileHandle> {
  for (let tries = 1; ; tries++) {
    try {
      if (tries > 1) await makeFolders(folders);
      return await open(path, 'wx', FILE_MODE);
    } catch (error) {
      if (!failedWith(error, 'ENOENT') || tries === FOLDER_RACE_TRIES) throw error;
    }
  }
}

/** One level at a time, because a recursive mkdir would also make the root of a disk that is unplugged. */
async function makeFolders(folders: readonly string[]): Promise<void> {
  for (const folder of folders) {
    await mkdir(folder, FOLDER_MODE).catch((error: unknown) => {
      if (!failedWith(error, 'EEXIST')) throw error;
    });
  }
}

async function writeAll(file: FileHandle, bytes: Uint8Array, signal?: AbortSignal): Promise<void> {
  for (let done = 0; done < bytes.length; ) {
    signal?.throwIfAborted();
    const { bytesWritten } = await file.write(bytes, done, Math.min(bytes.length - done, MAX_CALL_BYTES));
    if (bytesWritten === 0) throw systemError(os.errno.EIO, 'write');
    done += bytesWritten;
  }
  await file.sync();
}

async function readAll(file: FileHandle, into: Buffer, offset: number, signal?: AbortSignal): Promise<void> {
  for (let done = 0; done < into.length; ) {
    signal?.throwIfAborted();
    const length = Math.min(into.length - done, MAX_CALL_BYTES);
    const { bytesRead } = await file.read(into, done, length, offset + done);
    if (bytesRead === 0) throw systemError(os.errno.EIO, 'read');
    done += bytesRead;
  }
}
