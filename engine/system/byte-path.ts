import { closeSync, constants, openSync } from 'node:fs';

/**
 * A name or path as the kernel's bytes, one character for each byte (latin1). Unlike UTF-8 text it loses
 * nothing, and unlike a Buffer it is cheap to join, sort, compare and send to a thread.
 */
export type BytePath = string;

/** What `node:fs` takes. */
export type NativePath = string | Buffer;

const NOT_ASCII = /[\x80-\xff]/;

/** Opens a place, to find things from, which takes no right to read it. */
export const O_PATH = 0o10000000;

/** Below PATH_MAX (4096), with room for the prefix that stands in for the folders above. */
const LONGEST_DIRECT_PATH = 4000;

export function fromText(text: string): BytePath {
  return Buffer.from(text).toString('latin1');
}

/** Lossy where the bytes are not UTF-8, so only for matching against patterns. */
export function toText(path: BytePath): string {
  return NOT_ASCII.test(path) ? Buffer.from(path, 'latin1').toString() : path;
}

export function joinPath(folder: BytePath, name: BytePath): BytePath {
  return folder === '/' ? `/${name}` : `${folder}/${name}`;
}

/** The folder that holds an absolute path, and its name there. */
export function splitPath(path: BytePath): [folder: BytePath, name: BytePath] {
  const cut = path.lastIndexOf('/');
  return [path.slice(0, cut) || '/', path.slice(cut + 1)];
}

export function toNative(path: BytePath): NativePath {
  return NOT_ASCII.test(path) ? Buffer.from(path, 'latin1') : path;
}

/** Calls `use` with a path that the kernel accepts. One past PATH_MAX is reached through open folders. */
export async function reachAsync<Result>(
  path: BytePath,
  use: (native: NativePath) => Promise<Result>,
): Promise<Result> {
  using folders = new DisposableStack();
  return await use(shorten(path, folders));
}

function shorten(path: BytePath, folders: DisposableStack): NativePath {
  const cut = path.lastIndexOf('/', LONGEST_DIRECT_PATH);
  // With no slash in reach, a name is too long by itself, and the kernel will say so.
  if (path.length <= LONGEST_DIRECT_PATH || cut < LONGEST_DIRECT_PATH / 2) return toNative(path);

  const folder = folders.adopt(
    openSync(toNative(path.slice(0, cut)), O_PATH | constants.O_DIRECTORY),
    closeSync,
  );
  return shorten(`/proc/self/fd/${folder}${path.slice(cut)}`, folders);
}
