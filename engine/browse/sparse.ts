// GNU's sparse format 1.0: a map of the stretches that hold data, and then just those.
import { totalLength } from '../format/block.ts';
import type { TreeReader } from '../read/tree-reader.ts';
import { sizeOf } from './describe.ts';
import type { Found } from './listing.ts';
import { paddingAfter, TAR_BLOCK } from './pax.ts';
import { literal, piecesOf, type Segment, segmentsOf, zeros } from './segments.ts';

/** Bounds the map in memory. Holes after these are stored as zeros. */
const MAX_HOLES = 250_000;

interface Span {
  readonly start: number;
  readonly end: number;
}

export interface SparseFile {
  /** How many bytes the segments are. */
  readonly size: number;
  readonly segments: AsyncIterable<Segment>;
}

/** Undefined for a file with no hole. It reads the file's chunk list, and none of its content. */
export async function asSparse(trees: TreeReader, file: Found): Promise<SparseFile | undefined> {
  const holes = await holesIn(trees, file);
  if (holes.length === 0) return undefined;

  const size = sizeOf(file.entry);
  const starts = [0, ...holes.map(({ end }) => end)];
  const data = starts.map((start, at) => ({ start, length: (holes[at]?.start ?? size) - start }));
  // The last stretch stays even if it is empty, since it gives the file its size.
  const listed = data.filter(({ length }, at) => length > 0 || at === holes.length);

  const text = `${listed.length}\n${listed.map(({ start, length }) => `${start}\n${length}\n`).join('')}`;
  const map = Buffer.from(text.padEnd(text.length + paddingAfter(text.length), '\0'));
  return { size: map.length + totalLength(listed), segments: withoutHoles(trees, file, map, holes) };
}

/** GNU tar reads each stretch of data as whole blocks, so a hole is only what lies between block edges. */
async function holesIn(trees: TreeReader, file: Found): Promise<Span[]> {
  const size = sizeOf(file.entry);
  const holes: Span[] = [];
  let offset = 0;
  for await (const { id, length } of piecesOf(trees, file)) {
    const start = offset + paddingAfter(offset);
    offset += length;
    const end = offset === size ? size : offset - (offset % TAR_BLOCK);
    if (id === undefined && start < end && holes.push({ start, end }) === MAX_HOLES) break;
  }
  return holes;
}

async function* withoutHoles(
  trees: TreeReader,
  file: Found,
  map: Buffer,
  holes: readonly Span[],
): AsyncGenerator<Segment> {
  yield literal(map);
  let [offset, passed] = [0, 0];
  for await (const piece of piecesOf(trees, file)) {
    const hole = holes[passed];
    offset += piece.length;
    if (hole && hole.end <= offset) {
      passed++;
      yield* zeros(piece.length - (hole.end - hole.start));
    } else {
      yield* segmentsOf(file.path, piece);
    }
  }
}
