// What an earlier attempt left is kept only where its bytes hash right. Its name and times prove nothing,
// since a power cut can leave a file that has both and no content.
import { closeSync, constants } from 'node:fs';
import { isDeepStrictEqual } from 'node:util';
import { chunkIdOf } from '../crypto/hash.ts';
import { totalLength } from '../format/block.ts';
import type { Piece } from '../format/content.ts';
import { type Entry, isFile, isFolder } from '../format/entry.ts';
import { MAX_CHUNK } from '../format/limits.ts';
import {
  type Attributes,
  openForReading,
  openQuietly,
  readAttributes,
  readFully,
} from '../source/source-file.ts';
import { errnoOf } from '../system/errno.ts';
import { type FileStat, statAt } from '../system/file-stat.ts';
import { SEALING_FLAGS } from '../system/inode-flags.ts';
import { close, nextData } from '../system/libc.ts';
import type { Folders } from './folders.ts';
import { isSystemLabel } from './metadata.ts';
import type { Leftover, Site } from './protocol.ts';
import { markOf, temporaryName } from './unfinished.ts';

/** Undefined if the leftover is not there or cannot be read. It is then simply written again. */
export function withLeftover<Result>(
  site: Site,
  folders: Folders,
  { path, state }: Leftover,
  use: (descriptor: number) => Result,
): Result | undefined {
  let descriptor: number | undefined;
  try {
    const [folder, name] = folders.locate(path);
    const nameNow = state === 'finished' ? name : temporaryName(site, path);
    if (!isFile(folder.stat(nameNow))) return undefined;
    descriptor = openQuietly((flags) => folder.openBriefly(nameNow, flags));
    return use(descriptor);
  } catch (error) {
    if (errnoOf(error) === undefined) throw error;
    return undefined;
  } finally {
    if (descriptor !== undefined) close(descriptor);
  }
}

export function markIfUsable(descriptor: number, { entry, state }: Leftover): string | undefined {
  const stat = statAt(descriptor);
  const isUsable = state === 'finished' ? isExact(descriptor, stat, entry) : isPrivate(stat);
  return isUsable ? markOf(descriptor) : undefined;
}

function isPrivate({ uid, links, mode }: FileStat): boolean {
  return uid === process.geteuid?.() && links === 1 && mode === (constants.S_IFREG | 0o600);
}

/** A file that came out inexact is written again, so that this attempt reports it too. */
function isExact(descriptor: number, stat: FileStat, entry: Entry): boolean {
  const { xattrs, inodeFlags } = readAttributes(descriptor);
  return (
    stat.size === totalLength(entry.content.pieces) &&
    (stat.links === 1 || entry.linkDevice !== undefined) &&
    // The sealing flags come last of all, so they may still be missing.
    matches(stat, { xattrs, inodeFlags: inodeFlags | (entry.inodeFlags & SEALING_FLAGS) }, entry)
  );
}

export function hasMetadata(folders: Folders, { path, entry }: Pick<Leftover, 'path' | 'entry'>): boolean {
  using held = new DisposableStack();
  try {
    const [folder, name] = folders.locate(path);
    const hasFlags = isFile(entry) || isFolder(entry);
    const file = hasFlags ? held.adopt(openForReading(folder, name), closeSync) : folder.pathTo(name);
    return matches(folder.stat(name), readAttributes(file), entry);
  } catch (error) {
    if (errnoOf(error) === undefined) throw error;
    return false;
  }
}

function matches(stat: FileStat, { xattrs, inodeFlags }: Attributes, entry: Entry): boolean {
  const isExpected = (name: string): boolean =>
    !isSystemLabel(name) || entry.xattrs.some((own) => own.name === name);
  return (
    stat.mode === entry.mode &&
    stat.uid === entry.uid &&
    stat.gid === entry.gid &&
    stat.mtimeNs === entry.mtimeNs &&
    inodeFlags === entry.inodeFlags &&
    isDeepStrictEqual(
      xattrs.filter(({ name }) => isExpected(name)),
      entry.xattrs,
    )
  );
}

let scratch: Buffer | undefined;

export function holdsPiece(descriptor: number, offset: number, { id, length }: Piece): boolean {
  if (id === undefined)
    return (nextData(descriptor, offset)?.start ?? Number.POSITIVE_INFINITY) >= offset + length;

  scratch ??= Buffer.allocUnsafeSlow(MAX_CHUNK);
  const bytes = scratch.subarray(0, length);
  return readFully(descriptor, bytes, offset) === length && chunkIdOf(bytes) === id;
}
