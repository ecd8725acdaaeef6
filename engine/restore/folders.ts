import { LRUCache } from 'lru-cache';
import { type BytePath, joinPath, splitPath } from '../system/byte-path.ts';
import { OpenFolder } from '../system/open-folder.ts';

const MAX_OPEN = 32;

/**
 * The folders below a destination, each opened from the one above it and never through a link. Whatever is
 * swapped in the destination meanwhile, nothing outside it is written.
 */
export class Folders {
  readonly #destination: BytePath;
  readonly #top: OpenFolder;
  readonly #open = new LRUCache<BytePath, OpenFolder>({ max: MAX_OPEN, dispose: (folder) => folder.close() });

  constructor(destination: BytePath) {
    this.#destination = destination;
    this.#top = OpenFolder.at(destination, 'pass');
  }

  /** The folder that holds a path, and its name there. It stays open only until the next call. */
  locate(path: BytePath): [folder: OpenFolder, name: BytePath] {
    const [outer, name] = splitPath(path);
    return [this.#folder(outer), name];
  }

  #folder(path: BytePath): OpenFolder {
    const below: BytePath[] = [];
    let known = path;
    let folder = this.#held(known);
    while (!folder) {
      if (known.length <= this.#destination.length) throw new Error('A path is outside the destination.');
      const [outer, name] = splitPath(known);
      below.push(name);
      known = outer;
      folder = this.#held(known);
    }

    for (const name of below.reverse()) {
      folder = folder.folder(name, 'pass');
      known = joinPath(known, name);
      this.#open.set(known, folder);
    }
    return folder;
  }

  #held(path: BytePath): OpenFolder | undefined {
    return path === this.#destination ? this.#top : this.#open.get(path);
  }
}
