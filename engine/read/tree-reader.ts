import { LRUCache } from 'lru-cache';
import type { Snapshot } from '../../domain/snapshot.ts';
import type { ChunkId } from '../crypto/hash.ts';
import { type ChunkRef, totalLength } from '../format/block.ts';
import { type Content, decodeContent, type Piece } from '../format/content.ts';
import { corrupt } from '../format/corrupt.ts';
import { decodeEntries, type Entry } from '../format/entry.ts';
import { MIB } from '../format/limits.ts';
import { Allowance } from './allowance.ts';

/** Chunks that have been checked against their IDs, end to end in `bytes`. */
export interface TreeBlock {
  readonly chunks: readonly ChunkRef[];
  readonly bytes: Uint8Array;
}

/** Gives the whole block that holds the chunk, since its neighbours are wanted next. */
export type FetchTreeBlock = (id: ChunkId) => Promise<TreeBlock>;

const CACHE_BYTES = 32 * MIB;

/** Decodes folders and chunk lists, and reads only the blocks that it is asked about. */
export class TreeReader {
  readonly #fetch: FetchTreeBlock;
  readonly #chunks = new Map<ChunkId, { block: TreeBlock; offset: number; length: number }>();
  readonly #blocks = new LRUCache<TreeBlock, TreeBlock>({
    maxSize: CACHE_BYTES,
    sizeCalculation: ({ bytes }) => bytes.length,
    dispose: ({ chunks }) => {
      for (const { id } of chunks) this.#chunks.delete(id);
    },
  });
  #walk: { readonly allowance: Allowance; readonly signal: AbortSignal } | undefined;

  constructor(fetch: FetchTreeBlock) {
    this.#fetch = fetch;
  }

  /** Until the next call, it gives no more entries and bytes than `sizes` has, and stops at `signal`. */
  beginWalk(sizes: Snapshot['sizes'], signal: AbortSignal): void {
    this.#walk = { allowance: new Allowance(sizes), signal };
  }

  /** The pieces of a file or listing in order, some at a time. `onList` hears of each list chunk used. */
  async *pieces(content: Content, onList?: (id: ChunkId) => void): AsyncGenerator<readonly Piece[]> {
    if (content.depth === 0) {
      yield content.pieces;
      return;
    }

    for (const piece of content.pieces) {
      const list = decodeContent(await this.#chunk(piece.id));
      if (list.depth !== content.depth - 1 || totalLength(list.pieces) !== piece.length) {
        throw corrupt('A chunk list is damaged: it does not fit its place.');
      }
      if (piece.id !== undefined) onList?.(piece.id);
      yield* this.pieces(list, onList);
    }
  }

  /** The entries of a folder in the order of their names, some at a time. */
  async *entries(folder: Content, onChunk?: (id: ChunkId) => void): AsyncGenerator<readonly Entry[]> {
    let previous = '';
    for await (const pieces of this.pieces(folder, onChunk)) {
      for (const { id, length } of pieces) {
        const bytes = await this.#chunk(id);
        // This also keeps out an empty chunk, which alone could repeat for ever with no name out of order.
        if (bytes.length !== length) throw corrupt('A folder listing is damaged: it has the wrong length.');
        const entries = decodeEntries(bytes, previous);
        this.#walk?.allowance.spend(entries);
        previous = entries.at(-1)?.name ?? previous;
        if (id !== undefined) onChunk?.(id);
        yield entries;
      }
    }
  }

  async #chunk(id: ChunkId | undefined): Promise<Uint8Array> {
    this.#walk?.signal.throwIfAborted();
    if (id === undefined) throw corrupt('A folder listing is damaged: it has a hole.');
    if (!this.#chunks.has(id)) this.#keep(await this.#fetch(id));

    const chunk = this.#chunks.get(id);
    if (!chunk) throw corrupt('A tree block lacks the chunk that the index promised.');

    // Getting the block marks it as recently used.
    const { bytes } = this.#blocks.get(chunk.block) ?? chunk.block;
    return bytes.subarray(chunk.offset, chunk.offset + chunk.length);
  }

  #keep(block: TreeBlock): void {
    this.#blocks.set(block, block);
    let offset = 0;
    for (const { id, length } of block.chunks) {
      this.#chunks.set(id, { block, offset, length });
      offset += length;
    }
  }
}
