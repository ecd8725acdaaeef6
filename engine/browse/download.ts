import type { UnwrapKeys } from '../crypto/pack-key.ts';
import { totalLength } from '../format/block.ts';
import { corrupt } from '../format/corrupt.ts';
import { KIB, MAX_CHUNK, MIB } from '../format/limits.ts';
import { type CopyReader, throwIfAnyAway } from '../read/copy-reader.ts';
import { copyInto } from '../system/memory.ts';
import { Crew } from '../threads/crew.ts';
import { giveWay } from '../threads/give-way.ts';
import { awaitedLater } from '../threads/pool.ts';
import { ChunkFetcher, type WantedChunk } from './chunk-fetcher.ts';
import { damageAt } from './listing.ts';
import type { Segment } from './segments.ts';

const BATCH_BYTES = 8 * MIB;

/** A batch ends with the segment that fills it, and what is glued to that. */
const USUAL_ROOM = BATCH_BYTES + MAX_CHUNK + 4 * KIB;

const PART_BYTES = 256 * KIB;

export interface ContentSource {
  /** In the order to try them. */
  readonly copies: readonly CopyReader[];
  readonly unwrap: UnwrapKeys;
  readonly signal: AbortSignal;
}

/**
 * The bytes that the segments stand for, every chunk checked. Two buffers take turns, one being sent while the
 * next batch is fetched into the other. So it stays just that far ahead of its reader, and fails between batches.
 */
export async function* download(
  segments: AsyncIterable<Segment>,
  source: ContentSource,
): AsyncGenerator<Buffer> {
  await using crew = new Crew(source.signal);
  const fetcher = new ChunkFetcher(source.copies, source.unwrap, crew);
  const batches = inBatches(segments);

  const fillNext = async (
    spare: SharedArrayBuffer | undefined,
  ): Promise<Buffer<SharedArrayBuffer> | undefined> => {
    const next = await batches.next();
    crew.signal.throwIfAborted();
    if (next.done) return undefined;

    const { bytes, chunks } = layOut(next.value, spare);
    const [lost] = await fetcher.fetch(chunks, bytes.buffer);
    if (!lost) return bytes;
    throwIfAnyAway(source.copies);
    const tried = source.copies.map(({ target }) => `"${target.name}"`).join(' and ');
    throw damageAt(lost.path, corrupt(`Part of it is missing or damaged on ${tried}.`));
  };

  let spare: SharedArrayBuffer | undefined;
  for (let bytes = await fillNext(spare); bytes; ) {
    const ahead = awaitedLater(fillNext(spare));
    yield* partsOf(bytes);
    [spare, bytes] = [bytes.buffer, await ahead];
  }
}

/** Copies, since the reader may still hold them when the buffer is filled again. */
function* partsOf(bytes: Buffer): Generator<Buffer> {
  for (let at = 0; at < bytes.length; at += PART_BYTES) {
    const part = Buffer.allocUnsafe(Math.min(PART_BYTES, bytes.length - at));
    copyInto(part, 0, bytes.subarray(at, at + part.length));
    yield part;
  }
}

async function* inBatches(segments: AsyncIterable<Segment>): AsyncGenerator<Segment[]> {
  let batch: Segment[] = [];
  let size = 0;
  for await (const segment of segments) {
    if (size >= BATCH_BYTES && !(segment.kind === 'bytes' && segment.isGlued)) {
      yield batch;
      [batch, size] = [[], 0];
    }
    batch.push(segment);
    size += segment.length;
    await giveWay();
  }
  if (batch.length > 0) yield batch;
}

/** Writes all of a batch but its chunks, and says where those belong. */
function layOut(
  batch: readonly Segment[],
  spare: SharedArrayBuffer | undefined,
): { bytes: Buffer<SharedArrayBuffer>; chunks: WantedChunk[] } {
  const size = totalLength(batch);
  const fits = spare !== undefined && spare.byteLength >= size;
  const bytes = Buffer.from(fits ? spare : new SharedArrayBuffer(Math.max(size, USUAL_ROOM)), 0, size);
  const chunks: WantedChunk[] = [];

  let offset = 0;
  for (const segment of batch) {
    if (segment.kind === 'chunk') chunks.push({ ...segment, offset });
    else if (segment.kind === 'zeros') bytes.fill(0, offset, offset + segment.length);
    else copyInto(bytes, offset, segment.bytes);
    offset += segment.length;
  }
  return { bytes, chunks };
}
