import { closeSync, constants, existsSync, lstatSync, openSync, readdirSync } from 'node:fs';
import { constants as os } from 'node:os';
import { HoldfastError } from '../../domain/errors.ts';
import { type BytePath, O_PATH, toNative } from './byte-path.ts';
import { systemError } from './errno.ts';
import { type FileStat, statAt } from './file-stat.ts';
import { at, cString } from './libc.ts';

const { O_DIRECTORY, O_NOFOLLOW, O_RDONLY } = constants;

const O_CLOEXEC = 0o2000000;
const AT_REMOVEDIR = 0x200;
const RENAME_NOREPLACE = 1;

/** To `pass` through a folder takes no right to read it. */
export type FolderUse = 'read' | 'pass';

const flagsFor = (use: FolderUse): number => O_DIRECTORY | (use === 'read' ? O_RDONLY : O_PATH);

/**
 * A folder held open. Names in it are reached without the path above it, so that path may be of any length,
 * and nobody can lead us elsewhere by renaming a folder or swapping it for a link.
 *
 * It is opened through `node:fs`, which closes what a thread leaves open when the thread ends.
 */
export class OpenFolder {
  #descriptor: number;

  private constructor(descriptor: number) {
    this.#descriptor = descriptor;
  }

  /** For a path that the user gave, in which links are followed. */
  static at(path: BytePath, use: FolderUse): OpenFolder {
    requireProc();
    return new OpenFolder(openSync(toNative(path), flagsFor(use)));
  }

  get descriptor(): number {
    return this.#descriptor;
  }

  /** False for a folder that may be listed but not entered. */
  get isPassable(): boolean {
    return existsSync(this.pathTo('.'));
  }

  /** Fails if the name is a link. */
  folder(name: BytePath, use: FolderUse): OpenFolder {
    return new OpenFolder(this.open(name, flagsFor(use)));
  }

  /** Fails if the name is a link. */
  open(name: BytePath, flags: number): number {
    return openSync(toNative(this.pathTo(name)), flags | O_NOFOLLOW);
  }

  openBriefly(name: BytePath, flags: number): number {
    return openBriefly(this.#descriptor, name, flags);
  }

  /** A short path to the folder, for calls that take no descriptor. */
  get path(): BytePath {
    return `/proc/self/fd/${this.#descriptor}`;
  }

  pathTo(name: BytePath): BytePath {
    return `${this.path}/${name}`;
  }

  makeFolder(name: BytePath, mode: number): void {
    at.mkdir(this.#descriptor, cString(name), mode);
  }

  /** Gives the file `to` in `folder` one more name, in here. */
  link(name: BytePath, folder: OpenFolder, to: BytePath): void {
    at.link(folder.descriptor, cString(to), this.#descriptor, cString(name), 0);
  }

  rename(from: BytePath, to: BytePath, replaces: boolean): void {
    const names = [this.#descriptor, cString(from), this.#descriptor, cString(to)];
    if (!replaces && at.rename(...names, RENAME_NOREPLACE) === 0) return;
    // NFS cannot refuse by itself, and there a look just before has to do.
    if (!replaces && this.#has(to)) throw systemError(os.errno.EEXIST, 'rename');
    at.renamePlainly(...names);
  }

  remove(name: BytePath): void {
    at.unlink(this.#descriptor, cString(name), 0);
  }

  removeFolder(name: BytePath): void {
    at.unlink(this.#descriptor, cString(name), AT_REMOVEDIR);
  }

  /** Of a name in here, or of the folder itself. */
  stat(name?: BytePath): FileStat {
    return statAt(this.#descriptor, name);
  }

  /** Sorted by their bytes, which is the order of a listing. */
  names(): BytePath[] {
    const names = readdirSync(this.path, { encoding: 'latin1' }).sort();
    // A folder that changes while it is listed can give a name twice.
    return names.filter((name, place) => name !== names[place - 1]);
  }

  /** Opens it again after `close`, from a folder that is inside it. */
  reopenFrom(inner: OpenFolder): void {
    this.#descriptor = inner.open('..', flagsFor('pass'));
  }

  close(): void {
    if (this.#descriptor >= 0) closeSync(this.#descriptor);
    this.#descriptor = -1;
  }

  [Symbol.dispose](): void {
    this.close();
  }

  #has(name: BytePath): boolean {
    return lstatSync(toNative(this.pathTo(name)), { throwIfNoEntry: false }) !== undefined;
  }
}

/**
 * Twice as quick as `OpenFolder.open`, but nothing closes the file if the thread ends. It must be closed,
 * with libc's `close`, before the next `await`.
 */
export function openBriefly(folder: number, name: BytePath, flags: number): number {
  return at.open(folder, cString(name), flags | O_NOFOLLOW | O_CLOEXEC, 0o600);
}

/** Without it every file would seem to have vanished. */
function requireProc(): void {
  if (existsSync('/proc/self/fd')) return;
  throw new HoldfastError('internal', 'Holdfast reaches files through /proc, which is not mounted.', {
    hint: 'Run: mount -t proc proc /proc',
  });
}
