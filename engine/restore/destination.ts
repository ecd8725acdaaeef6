import type { BigIntStats } from 'node:fs';
import { lstat, mkdir, opendir, readdir, realpath } from 'node:fs/promises';
import { HoldfastError } from '../../domain/errors.ts';
import { spell } from '../../domain/path-spelling.ts';
import { destinationError } from '../storage/file-errors.ts';
import { type BytePath, fromText, reachAsync } from '../system/byte-path.ts';
import { errnoOf } from '../system/errno.ts';

/** What is at the path now. A link is not followed. */
export async function lookAt(path: BytePath): Promise<BigIntStats | undefined> {
  try {
    return await reachAsync(path, (native) => lstat(native, { bigint: true }));
  } catch (error) {
    // A name that this file system cannot hold is reported when it is written, like any that fails.
    if (errnoOf(error) === 'ENOENT' || errnoOf(error) === 'ENAMETOOLONG') return undefined;
    throw destinationError(error, 'look at', spell(path));
  }
}

export async function isEmptyFolder(path: BytePath): Promise<boolean> {
  try {
    await using folder = await reachAsync(path, (native) => opendir(native));
    return (await folder.read()) === null;
  } catch (error) {
    throw destinationError(error, 'list', spell(path));
  }
}

export async function namesIn(path: BytePath): Promise<BytePath[]> {
  try {
    return await reachAsync(path, (native) => readdir(native, 'latin1'));
  } catch (error) {
    throw destinationError(error, 'list', spell(path));
  }
}

/** The destination itself may be a link, since the user named it. Nothing below it is ever followed. */
export async function resolveDestination(destination: string): Promise<BytePath> {
  try {
    return await realpath(destination, 'latin1');
  } catch (error) {
    if (errnoOf(error) === 'ENOENT') return fromText(destination);
    throw destinationError(error, 'look at', destination);
  }
}

export async function makeDestination(destination: string): Promise<BytePath> {
  try {
    await mkdir(destination, { recursive: true });
  } catch (error) {
    throw destinationError(error, 'make the folder', destination);
  }
  return resolveDestination(destination);
}

export function occupied(path: BytePath): HoldfastError {
  return new HoldfastError(
    'restore_destination_not_empty',
    `${spell(path)} exists, so nothing was restored.`,
    {
      hint: 'Restore to another folder, or ask to overwrite (--overwrite) or to keep what is there (--skip-existing).',
    },
  );
}

/** Following it could lead out of the destination, and replacing it would destroy what was never asked for. */
export function blocked(path: BytePath): HoldfastError {
  const message = `${spell(path)} is a link or a file where a folder is needed, so nothing was restored.`;
  return new HoldfastError('restore_destination_not_empty', message, {
    hint: 'Move it away, or restore to another folder.',
  });
}

/** A source path that is a link is stored as what it leads to. In its place, that would cut the link's users off. */
export function linked(path: BytePath): HoldfastError {
  const message = `${spell(path)} is a link, and overwriting would replace the link, so nothing was restored.`;
  return new HoldfastError('restore_destination_not_empty', message, {
    hint: 'Restore to another folder, and copy from there to where the link leads. Or remove the link first.',
  });
}
