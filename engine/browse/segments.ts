import type { ChunkRef } from '../format/block.ts';
import type { Piece } from '../format/content.ts';
import { corrupt } from '../format/corrupt.ts';
import { MAX_CHUNK } from '../format/limits.ts';
import type { TreeReader } from '../read/tree-reader.ts';
import type { BytePath } from '../system/byte-path.ts';
import { giveWay } from '../threads/give-way.ts';
import { damageAt, type Found } from './listing.ts';

/** A stretch of a download, before any content has been fetched. None is much longer than a chunk. */
export type Segment =
  | ({ readonly kind: 'chunk'; readonly path: BytePath } & ChunkRef)
  | { readonly kind: 'zeros'; readonly length: number }
  | {
      readonly kind: 'bytes';
      readonly length: number;
      readonly bytes: Buffer;
      /** It is sent together with the segment before it, or not at all. */
      readonly isGlued: boolean;
    };

export function literal(bytes: Buffer, isGlued = false): Segment {
  return { kind: 'bytes', length: bytes.length, bytes, isGlued };
}

export function* zeros(length: number): Generator<Segment> {
  for (let left = length; left > 0; left -= MAX_CHUNK)
    yield { kind: 'zeros', length: Math.min(left, MAX_CHUNK) };
}

export async function* piecesOf(trees: TreeReader, { path, entry }: Found): AsyncGenerator<Piece> {
  try {
    for await (const pieces of trees.pieces(entry.content)) {
      await giveWay();
      yield* pieces;
    }
  } catch (error) {
    throw damageAt(path, error);
  }
}

export function segmentsOf(path: BytePath, { id, length }: Piece): Iterable<Segment> {
  if (id === undefined) return zeros(length);
  if (length > MAX_CHUNK) throw damageAt(path, corrupt('Its chunk list names a chunk that is too large.'));
  return [{ kind: 'chunk', path, id, length }];
}

/** The bytes of a file, with zeros for its holes. */
export async function* fileSegments(trees: TreeReader, file: Found): AsyncGenerator<Segment> {
  for await (const piece of piecesOf(trees, file)) yield* segmentsOf(file.path, piece);
}
