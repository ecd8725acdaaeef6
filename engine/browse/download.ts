import type { UnwrapKeys } from '../crypto/pack-key.ts';
import { totalLength } from '../format/block.ts';
import { corrupt } from '../format/corrupt.ts';
import { MIB } from '../format/limits.ts';
import { type CopyReader, throwIfAnyAway } from '../read/copy-reader.ts';
import { Crew } from '../threads/crew.ts';
import { giveWay } from '../threads/give-way.ts';
import { awaitedLater } from '../threads/pool.ts';
import { ChunkFetcher } from './chunk-fetcher.ts';
import { damageAt } from './listing.ts';
import type { Segment } from './segments.ts';

/** Two batches are in memory: one being sent, and the next being filled. */
const BATCH_BYTES = 8 * MIB;

export interface ContentSource {
  /** In the order to try them. */
  readonly copies: readonly CopyReader[];
  readonly unwrap: UnwrapKeys;
  readonly signal: AbortSignal;
}

/** The bytes that the segments stand for, every chunk checked. It stays one batch ahead of its reader. */
export async function* download(
  segments: AsyncIterable<Segment>,
  source: ContentSource,
): AsyncGenerator<Buffer> {
  await using crew = new Crew(source.signal);
  const fetcher = new ChunkFetcher(source.copies, source.unwrap, crew);
  const batches = inBatches(segments);
  const fillNext = async (): Promise<Buffer | undefined> => {
    const next = await batches.next();
    crew.signal.throwIfAborted();
    return next.done ? undefined : fill(next.value, fetcher, source.copies);
  };

  for (let bytes = await fillNext(); bytes; ) {
    const ahead = awaitedLater(fillNext());
    yield bytes;
    bytes = await ahead;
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

async function fill(
  batch: readonly Segment[],
  fetcher: ChunkFetcher,
  copies: readonly CopyReader[],
): Promise<Buffer> {
  const chunks = await fetcher.fetch(batch.filter((segment) => segment.kind === 'chunk'));
  const bytes = Buffer.alloc(totalLength(batch));
  let offset = 0;

  for (const segment of batch) {
    if (segment.kind === 'bytes') bytes.set(segment.bytes, offset);
    if (segment.kind === 'chunk') {
      const chunk = chunks.get(segment.id);
      if (chunk?.length !== segment.length) {
        throwIfAnyAway(copies);
        throw damageAt(segment.path, corrupt('Part of it is missing or damaged in every copy.'));
      }
      bytes.set(chunk, offset);
    }
    offset += segment.length;
  }
  return bytes;
}
