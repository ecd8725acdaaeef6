import { hasCode } from '../../domain/errors.ts';
import { spell } from '../../domain/path-spelling.ts';
import type { Content, Piece } from '../format/content.ts';
import { corrupt } from '../format/corrupt.ts';
import { type Entry, isFolder } from '../format/entry.ts';
import type { TreeReader } from '../read/tree-reader.ts';
import { type BytePath, joinPath } from '../system/byte-path.ts';
import { giveWay } from '../threads/give-way.ts';

/** At least 16 GB of entries. A few forged lists can unfold into more pieces than memory holds. */
const MAX_PIECES = 250_000;

/** An entry, and where it is in the restore point. */
export interface Found {
  readonly path: BytePath;
  readonly entry: Entry;
}

/** Says which path the damage took. */
export function damageAt(path: BytePath, error: unknown): unknown {
  return hasCode(error, 'restore_corrupt')
    ? corrupt(`Cannot read ${spell(path)}. ${error.message}`, error)
    : error;
}

/** One folder, read from any name on. A huge one is stored in pieces, and those before the name stay unread. */
export class Listing {
  readonly #trees: TreeReader;
  readonly #path: BytePath;
  readonly #pieces: readonly Piece[];

  private constructor(trees: TreeReader, path: BytePath, pieces: readonly Piece[]) {
    this.#trees = trees;
    this.#path = path;
    this.#pieces = pieces;
  }

  /** What is absent, or is not a folder, has an empty listing. */
  static async of(trees: TreeReader, folder: Found | undefined): Promise<Listing> {
    if (!folder || !isFolder(folder.entry)) return new Listing(trees, '/', []);
    try {
      return new Listing(trees, folder.path, await allPieces(trees, folder.entry.content));
    } catch (error) {
      throw damageAt(folder.path, error);
    }
  }

  /** A piece that both have holds the same entries in both, so a comparison need not read it. */
  without(other: Listing): Listing {
    const shared = new Set(other.#pieces.map(({ id }) => id));
    const own = this.#pieces.filter(({ id }) => !shared.has(id));
    return new Listing(this.#trees, this.#path, own);
  }

  async find(name: BytePath): Promise<Found | undefined> {
    const entries = await this.#read(await this.#placeOf(name));
    const entry = entries.find((each) => each.name === name);
    return entry && { path: joinPath(this.#path, name), entry };
  }

  /** In the order of the names, from `first` or else the one after it. */
  async *from(first: BytePath): AsyncGenerator<Found> {
    const rest = { depth: 0, pieces: this.#pieces.slice(await this.#placeOf(first)) };
    for await (const entries of this.#entries(rest)) {
      for (const entry of entries) {
        if (entry.name >= first) yield { path: joinPath(this.#path, entry.name), entry };
      }
    }
  }

  /** The only piece that could hold the name. */
  async #placeOf(name: BytePath): Promise<number> {
    let [low, high] = [0, name === '' ? 0 : this.#pieces.length - 1];
    while (low < high) {
      const middle = Math.ceil((low + high) / 2);
      const [entry] = await this.#read(middle);
      if (entry && entry.name <= name) low = middle;
      else high = middle - 1;
    }
    return low;
  }

  async #read(place: number): Promise<Entry[]> {
    const pieces = this.#pieces.slice(place, place + 1);
    return (await Array.fromAsync(this.#entries({ depth: 0, pieces }))).flat();
  }

  async *#entries(content: Content): AsyncGenerator<readonly Entry[]> {
    try {
      yield* this.#trees.entries(content);
    } catch (error) {
      throw damageAt(this.#path, error);
    }
  }
}

async function allPieces(trees: TreeReader, folder: Content): Promise<Piece[]> {
  const all: Piece[] = [];
  for await (const pieces of trees.pieces(folder)) {
    if (all.push(...pieces) > MAX_PIECES) throw corrupt('Its listing is damaged: it has too many pieces.');
    await giveWay();
  }
  return all;
}
