import type { ChunkId } from '../crypto/hash.ts';
import { findCut } from '../format/chunker.ts';
import { type Content, ContentBuilder, type Piece } from '../format/content.ts';
import { MAX_CHUNK, MIB } from '../format/limits.ts';
import { readFully } from '../source/source-file.ts';
import { nextData } from '../system/libc.ts';
import { copyInto } from '../system/memory.ts';
import { awaitedLater, Pool } from '../threads/pool.ts';
import type { Packers } from './packers.ts';

/** Always has room for a whole chunk after the uncut bytes carried over from the slab before. */
const SLAB_BYTES = MAX_CHUNK + 2 * MIB;

/** Besides one in each packer's hands: one that is being read, and one ready for whoever is free first. */
const SPARE_SLABS = 2;

export interface CutFile {
  /** Settles when the packers have hashed the last chunk, by which time other files are being read. */
  readonly content: Promise<Content>;
  /** False if the file ended before its size. */
  readonly isWhole: boolean;
}

/** Adds pieces in the order of the file, though packers finish in any order. */
class OrderedContent {
  readonly #builder: ContentBuilder;
  #tail: Promise<void> = Promise.resolve();

  constructor(builder: ContentBuilder) {
    this.#builder = builder;
  }

  add(pieces: Promise<readonly Piece[]> | readonly Piece[]): void {
    const inTurn = Promise.all([pieces, this.#tail]).then(([ready]) => {
      for (const piece of ready) this.#builder.add(piece);
    });
    this.#tail = awaitedLater(inTurn);
  }

  finish(): Promise<Content> {
    return awaitedLater(this.#tail.then(() => this.#builder.finish()));
  }
}

/** Reads a file of any size into shared slabs, finds the chunks in them, and has the packers do the rest. */
export class FileCutter {
  readonly #gear: Int32Array;
  readonly #packers: Packers;
  readonly #storeList: (bytes: Uint8Array) => ChunkId;
  readonly #onRead: (bytes: number) => void;
  #pool: Pool<Buffer> | undefined;

  constructor(
    gear: Int32Array,
    packers: Packers,
    storeList: (bytes: Uint8Array) => ChunkId,
    onRead: (bytes: number) => void,
  ) {
    this.#gear = gear;
    this.#packers = packers;
    this.#storeList = storeList;
    this.#onRead = onRead;
  }

  /** Made on first use, since so much memory sets off a collection. */
  get #slabs(): Pool<Buffer> {
    const slab = (): Buffer => Buffer.from(new SharedArrayBuffer(SLAB_BYTES));
    this.#pool ??= new Pool(Array.from({ length: this.#packers.count + SPARE_SLABS }, slab));
    return this.#pool;
  }

  async cut(descriptor: number, size: number): Promise<CutFile> {
    const content = new OrderedContent(new ContentBuilder(this.#storeList));

    for (let position = 0; position < size; ) {
      const data = nextData(descriptor, position);
      const start = Math.min(data?.start ?? size, size);
      const end = Math.min(data?.end ?? size, size);
      if (start > position) content.add([{ id: undefined, length: start - position }]);
      if (!(await this.#cutStretch(descriptor, start, end, content))) {
        return { content: content.finish(), isWhole: false };
      }
      position = end;
    }
    return { content: content.finish(), isWhole: true };
  }

  /** Returns whether all the bytes were there. */
  async #cutStretch(
    descriptor: number,
    start: number,
    end: number,
    content: OrderedContent,
  ): Promise<boolean> {
    let carried: Uint8Array = new Uint8Array(0);

    for (let position = start; position < end; ) {
      const slab = await this.#slabs.take();
      // Packers only read a slab, and nothing has been written since it was sent, so its tail is intact.
      copyInto(slab, 0, carried);
      const wanted = Math.min(SLAB_BYTES - carried.length, end - position);
      const read = this.#readInto(
        slab,
        descriptor,
        slab.subarray(carried.length, carried.length + wanted),
        position,
      );
      position += read;

      const filled = slab.subarray(0, carried.length + read);
      carried = this.#send(slab, filled, read < wanted || position === end, content);
      if (read < wanted) return false;
    }
    return true;
  }

  #readInto(slab: Buffer, descriptor: number, into: Uint8Array, position: number): number {
    try {
      const read = readFully(descriptor, into, position);
      this.#onRead(read);
      return read;
    } catch (error) {
      this.#slabs.give(slab);
      throw error;
    }
  }

  /** Sends the whole chunks of a slab to a packer. Returns the bytes after the last cut. */
  #send(slab: Buffer, filled: Uint8Array, isLast: boolean, content: OrderedContent): Uint8Array {
    const lengths: number[] = [];
    let start = 0;
    while (start < filled.length) {
      const cut = findCut(this.#gear, filled, start, filled.length, isLast);
      if (cut === undefined) break;
      lengths.push(cut - start);
      start = cut;
    }

    const ids = this.#packers.packSlab({ bytes: filled, lengths }).finally(() => this.#slabs.give(slab));
    content.add(ids.then((ready) => lengths.map((length, at) => ({ id: ready[at], length }))));
    return filled.subarray(start);
  }
}
