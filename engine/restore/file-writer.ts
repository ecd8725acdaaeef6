import {
  closeSync,
  constants,
  fsyncSync,
  ftruncateSync,
  linkSync,
  openSync,
  renameSync,
  rmdirSync,
  symlinkSync,
  unlinkSync,
  writeSync,
} from 'node:fs';
import { totalLength } from '../format/block.ts';
import { isFile, isSymlink, typeOf } from '../format/entry.ts';
import { type BytePath, type NativePath, reach, toNative } from '../system/byte-path.ts';
import { errnoOf } from '../system/errno.ts';
import { makeSpecialFile } from '../system/libc.ts';
import { applyMetadata } from './metadata.ts';
import type { FileTask, Finding } from './protocol.ts';

const { O_CREAT, O_EXCL, O_NOFOLLOW, O_WRONLY } = constants;

export function beginFile(file: FileTask): void {
  closeSync(createTemporary(file));
}

/** Writes one chunk. If it is the file's only one, that finishes the file. */
export function writeChunk(file: FileTask, bytes: Uint8Array, offset: number, findings: Finding[]): void {
  const isWhole = file.shape === 'whole';
  withOpen(isWhole ? createTemporary(file) : openTemporary(file), (descriptor) => {
    for (let written = 0; written < bytes.length; ) {
      written += writeSync(descriptor, bytes, written, bytes.length - written, offset + written);
    }
    if (isWhole) settle(descriptor, file, findings);
  });
  if (isWhole) giveName(file);
}

export function finishFile(file: FileTask, findings: Finding[]): void {
  const { temporary, entry, linkTo } = file;

  if (linkTo !== undefined) {
    afresh(temporary, () => reachBoth(linkTo, temporary, linkSync));
  } else if (isFile(entry)) {
    withOpen(file.shape === 'pieces' ? openTemporary(file) : createTemporary(file), (descriptor) => {
      // Holes are never written, so one at the end needs the size set.
      ftruncateSync(descriptor, totalLength(entry.content.pieces));
      settle(descriptor, file, findings);
    });
  } else {
    afresh(temporary, () => {
      if (isSymlink(entry)) reach(temporary, (native) => symlinkSync(toNative(entry.linkTarget), native));
      else makeSpecialFile(temporary, typeOf(entry) | 0o600, entry.device);
    });
    applyMetadata(temporary, file.path, entry, findings);
  }
  giveName(file);
}

export function discard(temporary: BytePath): void {
  try {
    reach(temporary, unlinkSync);
  } catch {
    // It was never made, or the failure that led here is the one worth reporting.
  }
}

function settle(descriptor: number, file: FileTask, findings: Finding[]): void {
  applyMetadata(descriptor, file.path, file.entry, findings);
  // The whole restore is flushed at its end. Until then a power cut may cost new files, but never old ones.
  if (file.replaces) fsyncSync(descriptor);
}

function giveName({ temporary, path }: FileTask): void {
  try {
    reachBoth(temporary, path, renameSync);
  } catch (error) {
    if (errnoOf(error) !== 'EISDIR') throw error;
    // Only an empty folder gives way: overwriting deletes nothing else.
    reach(path, (native) => rmdirSync(native));
    reachBoth(temporary, path, renameSync);
  }
}

function createTemporary({ temporary }: FileTask): number {
  return afresh(temporary, () =>
    reach(temporary, (native) => openSync(native, O_WRONLY | O_CREAT | O_EXCL, 0o600)),
  );
}

function openTemporary({ temporary }: FileTask): number {
  return reach(temporary, (native) => openSync(native, O_WRONLY | O_NOFOLLOW));
}

/** An attempt that was killed leaves its temporary files, under the same names. */
function afresh<Result>(temporary: BytePath, make: () => Result): Result {
  try {
    return make();
  } catch (error) {
    if (errnoOf(error) !== 'EEXIST') throw error;
    reach(temporary, unlinkSync);
    return make();
  }
}

function reachBoth(from: BytePath, to: BytePath, use: (from: NativePath, to: NativePath) => void): void {
  reach(from, (nativeFrom) => reach(to, (nativeTo) => use(nativeFrom, nativeTo)));
}

export function withOpen(descriptor: number, use: (descriptor: number) => void): void {
  try {
    use(descriptor);
  } finally {
    closeSync(descriptor);
  }
}
