import { constants, fsyncSync, ftruncateSync, symlinkSync, writeSync } from 'node:fs';
import { constants as os } from 'node:os';
import { totalLength } from '../format/block.ts';
import { isFile, isSymlink, typeOf } from '../format/entry.ts';
import { MIN_CHUNK } from '../format/limits.ts';
import { type BytePath, toNative } from '../system/byte-path.ts';
import { errnoOf, systemError } from '../system/errno.ts';
import { statAt } from '../system/file-stat.ts';
import { close, makeSpecialFile, startWriteback } from '../system/libc.ts';
import type { OpenFolder } from '../system/open-folder.ts';
import { type Birth, birthIn } from './birth.ts';
import type { Folders } from './folders.ts';
import { applyEarlyFlags, applyMetadata } from './metadata.ts';
import type { FileTask, Finding, Site } from './protocol.ts';
import { markOf, temporaryName } from './unfinished.ts';

const { O_CREAT, O_EXCL, O_NONBLOCK, O_WRONLY } = constants;

/** One file of a restore, in the hands of one thread for one step. */
export class FileWriter {
  readonly #file: FileTask;
  readonly #folders: Folders;
  readonly #findings: Finding[];
  #folder: OpenFolder;
  readonly #name: BytePath;
  readonly #temporary: BytePath;

  constructor(site: Site, folders: Folders, file: FileTask, findings: Finding[]) {
    this.#file = file;
    this.#folders = folders;
    this.#findings = findings;
    [this.#folder, this.#name] = folders.locate(file.path);
    this.#temporary = temporaryName(site, file.path);
  }

  begin(): void {
    this.#withCreated((descriptor) => {
      this.#findings.push({ kind: 'begun', number: this.#file.number, mark: markOf(descriptor) });
    });
  }

  /** Writes one chunk. If it is the file's only one, that finishes the file. */
  write(bytes: Uint8Array, offset: number): void {
    if (this.#file.shape === 'pieces') {
      this.#withBegun((descriptor) => writeAll(descriptor, bytes, offset));
      return;
    }
    this.#withCreated((descriptor, birth) => {
      writeAll(descriptor, bytes, offset);
      this.#settle(descriptor, birth);
    });
    this.#giveName();
  }

  finish(): void {
    const { entry, linkTo, shape } = this.#file;
    const complete = (descriptor: number): void => {
      // Holes are never written, so one at the end needs the size set.
      ftruncateSync(descriptor, totalLength(entry.content.pieces));
      this.#settle(descriptor);
    };

    if (linkTo !== undefined) this.#link(linkTo);
    else if (shape === 'pieces') this.#withBegun(complete);
    else if (isFile(entry)) this.#withCreated(complete);
    else this.#makeSpecial();
    this.#giveName();

    // Renaming one name of a file onto another does nothing, and leaves both.
    if (linkTo !== undefined) discard(this.#folder, this.#temporary);
  }

  #link(to: BytePath): void {
    const [folder, name] = this.#folders.locate(to);
    // Finding one folder may close another, so that one gets a hold of its own and ours is found again.
    using held = folder.folder('.', 'pass');
    [this.#folder] = this.#folders.locate(this.#file.path);
    this.#afresh(() => this.#folder.link(this.#temporary, held, name));
  }

  #makeSpecial(): void {
    const { path, entry } = this.#file;
    const temporary = this.#folder.pathTo(this.#temporary);
    this.#afresh(() => {
      if (isSymlink(entry)) symlinkSync(toNative(entry.linkTarget), toNative(temporary));
      else makeSpecialFile(temporary, typeOf(entry) | 0o600, entry.device);
    });
    applyMetadata(temporary, path, entry, this.#findings);
  }

  #settle(descriptor: number, birth?: Birth): void {
    applyMetadata(descriptor, this.#file.path, this.#file.entry, this.#findings, birth);
    if (this.#file.isFlushed) fsyncSync(descriptor);
  }

  #giveName(): void {
    const { replaces } = this.#file;
    try {
      this.#folder.rename(this.#temporary, this.#name, replaces);
    } catch (error) {
      if (errnoOf(error) !== 'EISDIR') throw error;
      // Only an empty folder gives way: overwriting deletes nothing else.
      this.#folder.removeFolder(this.#name);
      this.#folder.rename(this.#temporary, this.#name, replaces);
    }
  }

  #withCreated(use: (descriptor: number, birth: Birth | undefined) => void): void {
    const descriptor = this.#afresh(() =>
      this.#folder.openBriefly(this.#temporary, O_WRONLY | O_CREAT | O_EXCL),
    );
    try {
      const { path, entry } = this.#file;
      const birth = birthIn(this.#folder, descriptor);
      if (!birth?.isBare || entry.inodeFlags !== 0) applyEarlyFlags(descriptor, path, entry, this.#findings);
      use(descriptor, birth);
    } finally {
      close(descriptor);
    }
  }

  #withBegun(use: (descriptor: number) => void): void {
    const descriptor = this.#folder.openBriefly(this.#temporary, O_WRONLY | O_NONBLOCK);
    try {
      // Someone may have swapped it for a file of theirs, or another restore for one that lacks our chunks.
      if (markOf(descriptor) !== this.#file.mark) throw systemError(os.errno.EBUSY, 'open');
      use(descriptor);
      // Flushing takes long enough for that to happen meanwhile.
      if (statAt(descriptor).links === 0) throw systemError(os.errno.EBUSY, 'write');
    } finally {
      close(descriptor);
    }
  }

  /** An attempt that was killed leaves its temporary files, under the same names. */
  #afresh<Result>(make: () => Result): Result {
    try {
      return make();
    } catch (error) {
      if (errnoOf(error) !== 'EEXIST') throw error;
      this.#folder.remove(this.#temporary);
      return make();
    }
  }
}

export function discard(folder: OpenFolder, temporary: BytePath): void {
  try {
    folder.remove(temporary);
  } catch (error) {
    if (errnoOf(error) !== 'ENOENT') throw error;
  }
}

function writeAll(descriptor: number, bytes: Uint8Array, offset: number): void {
  for (let written = 0; written < bytes.length; ) {
    written += writeSync(descriptor, bytes, written, bytes.length - written, offset + written);
  }
  if (bytes.length >= MIN_CHUNK) startWriteback(descriptor, offset, bytes.length);
}
