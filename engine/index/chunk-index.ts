import type { Compression } from '../../domain/policy.ts';
import type { ChunkId } from '../crypto/hash.ts';
import type { WrappedKey } from '../crypto/pack-key.ts';
import type { ChunkRef } from '../format/block.ts';
import { CODECS } from '../format/compression.ts';
import type { PackTable, TableBlock } from '../format/pack-table.ts';
import { ChunkTable, NO_ROW } from './chunk-table.ts';
import { ID_WORDS, Rows } from './rows.ts';

/** `suspect`: damage was seen in it earlier. `wrong-size`: what is left of it may still be read. */
export const PACK_STATES = ['sound', 'suspect', 'wrong-size'] as const;
export type PackState = (typeof PACK_STATES)[number];

export interface PackInfo {
  readonly hash: string;
  readonly size: number;
  readonly state: PackState;
}

export interface ChunkPlace {
  /** Blocks are numbered through the index, in the order they lie in their packs. */
  readonly block: number;
  /** Which of the block's chunks it is. */
  readonly position: number;
  readonly length: number;
  readonly state: PackState;
}

export interface BlockInfo {
  readonly number: number;
  readonly pack: PackInfo;
  readonly offset: number;
  readonly length: number;
  readonly key: WrappedKey;
  readonly ordinal: number;
  readonly codec: Compression;
  readonly chunks: readonly ChunkRef[];
}

const PACK = { size: ID_WORDS, state: ID_WORDS + 1, firstBlock: ID_WORDS + 2, width: ID_WORDS + 3 };
const KEY = { generation: ID_WORDS, width: ID_WORDS + 1 };
const BLOCK = { firstChunk: 0, end: 1, key: 2, ordinalAndCodec: 3, width: 4 };

/**
 * Where each chunk of one kind lies in one copy. Rows keep only where things end, since each starts where
 * the one before it ends. A chunk costs under 45 bytes and a block 16, and a pack 80 for 16 MiB.
 */
export class ChunkIndex {
  /** The value is where the chunk ends in its decoded block. */
  readonly #chunks = new ChunkTable();
  readonly #blocks = new Rows(BLOCK.width);
  readonly #keys = new Rows(KEY.width);
  readonly #packs = new Rows(PACK.width);
  /** For the few chunks that are stored twice: the row of the earlier one. */
  readonly #earlier = new Map<number, number>();

  add(pack: PackInfo, table: PackTable): void {
    const row = this.#packs.append();
    this.#packs.setHexId(row, pack.hash);
    this.#packs.set(row, PACK.size, pack.size);
    this.#packs.set(row, PACK.state, PACK_STATES.indexOf(pack.state));
    this.#packs.set(row, PACK.firstBlock, this.#blocks.count);

    const firstKey = this.#keys.append(table.keys.length);
    table.keys.forEach(({ generation, wrapped }, place) => {
      this.#keys.setHexId(firstKey + place, wrapped);
      this.#keys.set(firstKey + place, KEY.generation, generation);
    });

    let end = 0;
    for (const block of table.blocks) {
      end += block.length;
      this.#addBlock(block, end, firstKey + block.key);
    }
  }

  /** Every place that holds the chunk, the most trustworthy first. */
  locate(id: ChunkId): ChunkPlace[] {
    const places: ChunkPlace[] = [];
    for (let row = this.#chunks.find(id); row !== NO_ROW; row = this.#earlier.get(row) ?? NO_ROW) {
      const block = this.#blocks.lastAtMost(BLOCK.firstChunk, row);
      const position = row - this.#blocks.get(block, BLOCK.firstChunk);
      const state = this.#stateOf(this.#packs.lastAtMost(PACK.firstBlock, block));
      places.push({ block, position, length: this.#lengthOf(row, position), state });
    }
    if (places.length < 2) return places;
    return places.sort((a, b) => PACK_STATES.indexOf(a.state) - PACK_STATES.indexOf(b.state));
  }

  block(number: number): BlockInfo {
    const pack = this.#packs.lastAtMost(PACK.firstBlock, number);
    const offset =
      number === this.#packs.get(pack, PACK.firstBlock) ? 0 : this.#blocks.get(number - 1, BLOCK.end);
    const key = this.#blocks.get(number, BLOCK.key);
    const ordinalAndCodec = this.#blocks.get(number, BLOCK.ordinalAndCodec);
    return {
      number,
      pack: {
        hash: this.#packs.id(pack, 'hex'),
        size: this.#packs.get(pack, PACK.size),
        state: this.#stateOf(pack),
      },
      offset,
      length: this.#blocks.get(number, BLOCK.end) - offset,
      key: { generation: this.#keys.get(key, KEY.generation), wrapped: this.#keys.id(key, 'hex') },
      ordinal: ordinalAndCodec >>> 8,
      codec: CODECS[ordinalAndCodec & 0xff] as Compression,
      chunks: this.#chunksOf(number),
    };
  }

  /** The numbers of the blocks in the pack that holds this one. */
  blocksBeside(block: number): { first: number; count: number } {
    const pack = this.#packs.lastAtMost(PACK.firstBlock, block);
    const first = this.#packs.get(pack, PACK.firstBlock);
    const isLast = pack === this.#packs.count - 1;
    return {
      first,
      count: (isLast ? this.#blocks.count : this.#packs.get(pack + 1, PACK.firstBlock)) - first,
    };
  }

  /** The given blocks, a pack at a time, in the order they are stored. */
  *byPack(numbers: Iterable<number>): Generator<[BlockInfo, ...BlockInfo[]]> {
    let group: [BlockInfo, ...BlockInfo[]] | undefined;
    for (const number of Uint32Array.from(numbers).sort()) {
      const block = this.block(number);
      if (group?.[0].pack.hash === block.pack.hash) {
        group.push(block);
        continue;
      }
      if (group) yield group;
      group = [block];
    }
    if (group) yield group;
  }

  #addBlock(block: TableBlock, end: number, key: number): void {
    const row = this.#blocks.append();
    this.#blocks.set(row, BLOCK.firstChunk, this.#chunks.count);
    this.#blocks.set(row, BLOCK.end, end);
    this.#blocks.set(row, BLOCK.key, key);
    this.#blocks.set(row, BLOCK.ordinalAndCodec, (block.ordinal << 8) | CODECS.indexOf(block.codec));

    const firstChunk = this.#chunks.count;
    let chunkEnd = 0;
    for (const { id, length } of block.chunks) {
      chunkEnd += length;
      const last = this.#chunks.add(id, chunkEnd);
      // A block is sound or damaged as a whole, so a second place in it would only be tried in vain.
      const earlier = last !== NO_ROW && last >= firstChunk ? (this.#earlier.get(last) ?? NO_ROW) : last;
      if (earlier !== NO_ROW) this.#earlier.set(this.#chunks.count - 1, earlier);
    }
  }

  #chunksOf(block: number): ChunkRef[] {
    const first = this.#blocks.get(block, BLOCK.firstChunk);
    const isLast = block === this.#blocks.count - 1;
    const end = isLast ? this.#chunks.count : this.#blocks.get(block + 1, BLOCK.firstChunk);
    return Array.from({ length: end - first }, (_, position) => ({
      id: this.#chunks.id(first + position),
      length: this.#lengthOf(first + position, position),
    }));
  }

  #lengthOf(row: number, position: number): number {
    return this.#chunks.value(row) - (position === 0 ? 0 : this.#chunks.value(row - 1));
  }

  #stateOf(pack: number): PackState {
    return PACK_STATES[this.#packs.get(pack, PACK.state)] as PackState;
  }
}
