// After a restart a disk may be unmounted, and its mount point looks like a destination that is still empty.

import { constants } from 'node:fs';
import { open, statfs } from 'node:fs/promises';
import { HoldfastError } from '../../domain/errors.ts';
import { spell } from '../../domain/path-spelling.ts';
import { destinationError } from '../storage/file-errors.ts';
import { type BytePath, joinPath, O_PATH, reachAsync } from '../system/byte-path.ts';
import { birthAt, statAt } from '../system/file-stat.ts';
import type { Chosen } from './choice.ts';
import { lookAt } from './destination.ts';

/** A mark for the destination, and for each mount point on the way to a chosen path or at one. */
export type Footing = Readonly<Record<BytePath, string>>;

export async function findFooting(destination: BytePath, chosen: readonly Chosen[]): Promise<Footing> {
  const footing: Record<BytePath, string> = {};
  const visit = async (path: BytePath, inner: readonly Chosen[], outerDevice?: bigint): Promise<void> => {
    const existing = await lookAt(path);
    if (!existing?.isDirectory()) return;
    if (existing.dev !== outerDevice) footing[path] = await markOfFolder(path);
    for (const { entry, only } of inner) await visit(joinPath(path, entry.name), only ?? [], existing.dev);
  };
  await visit(destination, chosen);
  return footing;
}

export async function requireFooting(footing: Footing): Promise<void> {
  for (const [path, mark] of Object.entries(footing)) {
    if ((await lookAt(path))?.isDirectory() && (await markOfFolder(path)) === mark) continue;
    const message = `${spell(path)} is not the folder or disk that this restore began on.`;
    throw new HoldfastError('destination_unreachable', message, {
      hint: 'Mount the disk, and run the restore again.',
      retryable: true,
    });
  }
}

/** Device numbers change with a restart, and on FAT so do inode numbers. A folder's birth time does not. */
async function markOfFolder(path: BytePath): Promise<string> {
  try {
    await using folder = await reachAsync(path, (native) => open(native, O_PATH | constants.O_DIRECTORY));
    const { type } = await statfs(`/proc/self/fd/${folder.fd}`);
    return `${type}:${birthAt(folder.fd) ?? statAt(folder.fd).inode}`;
  } catch (error) {
    throw destinationError(error, 'look at', spell(path));
  }
}
