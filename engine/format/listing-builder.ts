import { crc32 } from 'node:zlib';
import type { ChunkId } from '../crypto/hash.ts';
import { BinaryWriter } from './binary.ts';
import { type Content, ContentBuilder } from './content.ts';
import { type Entry, writeEntry } from './entry.ts';
import { KIB, MIB } from './limits.ts';

const MIN_PIECE = 64 * KIB;
const MAX_PIECE = MIB;

/** With this limit a piece and its last entry always fit in one chunk. */
export const MAX_XATTR_BYTES = 2 * MIB;

/** Stores a folder's entries, given in the order of their names, as tree chunks of whole entries. */
export class ListingBuilder {
  readonly #store: (bytes: Uint8Array) => ChunkId;
  #writer = new BinaryWriter();
  #content: ContentBuilder;

  constructor(store: (bytes: Uint8Array) => ChunkId) {
    this.#store = store;
    this.#content = new ContentBuilder(store);
  }

  add(entry: Entry): void {
    writeEntry(this.#writer, entry);

    // Cutting by the name lets one new file in a huge folder change just one piece.
    const { length } = this.#writer;
    if (length >= MAX_PIECE || (length >= MIN_PIECE && crc32(entry.name) % 256 === 0)) this.#cut();
  }

  clone(): ListingBuilder {
    const clone = new ListingBuilder(this.#store);
    clone.#writer = this.#writer.clone();
    clone.#content = this.#content.clone();
    return clone;
  }

  finish(): Content {
    if (this.#writer.length > 0) this.#cut();
    return this.#content.finish();
  }

  #cut(): void {
    const bytes = this.#writer.take();
    this.#content.add({ id: this.#store(bytes), length: bytes.length });
  }
}
