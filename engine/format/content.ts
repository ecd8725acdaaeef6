import { type ChunkId, ID_BYTES } from '../crypto/hash.ts';
import { BinaryReader, BinaryWriter } from './binary.ts';
import { totalLength } from './block.ts';

/** A stretch of content. With no ID it is a hole. */
export interface Piece {
  readonly id: ChunkId | undefined;
  readonly length: number;
}

/**
 * The bytes of a file, or the listing of a folder. At depth 0 the pieces are the content itself. Deeper,
 * each names a tree chunk that holds a Content one level shallower, and its length is what that covers.
 */
export interface Content {
  readonly depth: number;
  readonly pieces: readonly Piece[];
}

export const EMPTY_CONTENT: Content = { depth: 0, pieces: [] };

const MAX_DEPTH = 8;
const MAX_INLINE_PIECES = 64;
const MAX_LIST_PIECES = 1024;

export function writeContent(writer: BinaryWriter, { depth, pieces }: Content): void {
  writer.varint(depth);
  writer.list(pieces, ({ id, length }) => {
    writer.varint(length);
    writer.sized(id ?? '');
  });
}

export function readContent(reader: BinaryReader): Content {
  const depth = reader.varint(MAX_DEPTH);
  const pieces = reader.list(() => {
    const length = reader.varint();
    const id = reader.sized();
    reader.check(
      length > 0 && (id.length === ID_BYTES || (id === '' && depth === 0)),
      'a piece is malformed',
    );
    return { id: id === '' ? undefined : id, length };
  }, MAX_LIST_PIECES);
  reader.check(Number.isSafeInteger(totalLength(pieces)), 'a size is too large');
  return { depth, pieces };
}

export function encodeContent(content: Content): Buffer {
  const writer = new BinaryWriter();
  writeContent(writer, content);
  return writer.take();
}

export function decodeContent(bytes: Uint8Array): Content {
  const reader = new BinaryReader(bytes, 'A chunk list');
  const content = readContent(reader);
  reader.end();
  return content;
}

/** Gathers pieces in order. A long list spills into tree chunks, so memory does not grow with the file. */
export class ContentBuilder {
  readonly #storeList: (bytes: Uint8Array) => ChunkId;
  #levels: Piece[][] = [[]];

  constructor(storeList: (bytes: Uint8Array) => ChunkId) {
    this.#storeList = storeList;
  }

  add(piece: Piece): void {
    this.#addAt(0, piece);
  }

  clone(): ContentBuilder {
    const clone = new ContentBuilder(this.#storeList);
    clone.#levels = this.#levels.map((pieces) => [...pieces]);
    return clone;
  }

  finish(): Content {
    for (let depth = 0; ; depth++) {
      const pieces = this.#levels[depth] ?? [];
      if (depth === this.#levels.length - 1 && pieces.length <= MAX_INLINE_PIECES) return { depth, pieces };
      if (pieces.length > 0) this.#spill(depth);
    }
  }

  #addAt(depth: number, piece: Piece): void {
    this.#levels[depth] ??= [];
    const length = this.#levels[depth].push(piece);

    // Cutting by the ID, not by the count, lets an edit in the middle leave the later lists as they were.
    const isBoundary = length > MAX_INLINE_PIECES && piece.id?.charCodeAt(0) === 0;
    if (isBoundary || length === MAX_LIST_PIECES) this.#spill(depth);
  }

  #spill(depth: number): void {
    const pieces = this.#levels[depth] ?? [];
    this.#levels[depth] = [];
    this.#addAt(depth + 1, {
      id: this.#storeList(encodeContent({ depth, pieces })),
      length: totalLength(pieces),
    });
  }
}
