import { count } from '../domain/count.ts';
import { HoldfastError } from '../domain/errors.ts';
import type { Snapshot } from '../domain/snapshot.ts';
import { type ChunkId, sha256HexInBackground } from './crypto/hash.ts';
import { totalLength } from './format/block.ts';
import { PACK_KINDS, type PackKind, perKind } from './format/layout.ts';
import { MAX_PACK } from './format/limits.ts';
import { PackBuilder } from './format/pack.ts';
import type { BlockInfo, ChunkIndex } from './index/chunk-index.ts';
import { Holdings } from './index/holdings.ts';
import type { Blocks } from './read/block-runs.ts';
import { type CopyReader, throwIfAnyAway } from './read/copy-reader.ts';
import { treeBlocksOf } from './read/tree-blocks.ts';
import { TreeReader } from './read/tree-reader.ts';
import { rootOf, walkFolder } from './read/walk.ts';
import type { Run } from './run.ts';
import { CopyWriter, type RepositoryAccess, type TargetOutcome } from './target/copy-writer.ts';
import type { Target } from './target/target.ts';
import { mapAhead } from './threads/pool.ts';

export interface ReplicateRequest extends RepositoryAccess {
  readonly jobId: string;
  /** In the order to try them. */
  readonly sources: readonly CopyReader[];
  readonly destination: Target;
  readonly snapshot: Snapshot;
}

/** The destination's bit in the holdings. */
const DESTINATION = 1;

/** One pack is fetched while the one before it is uploaded. */
const PACKS_AHEAD = 2;

/**
 * Gives the destination the chunks that it lacks of a restore point, after which its manifest may be
 * published there. Blocks move sealed, so no key that reads content is needed.
 */
export function replicate(request: ReplicateRequest, run: Run): Promise<TargetOutcome> {
  return new Replication(request, run).copyChunks();
}

class Replication {
  readonly #request: ReplicateRequest;
  readonly #run: Run;
  readonly #writer: CopyWriter;
  readonly #trees: TreeReader;
  readonly #holdings = perKind(() => new Holdings());
  readonly #buffer = Buffer.allocUnsafeSlow(MAX_PACK);

  constructor(request: ReplicateRequest, run: Run) {
    this.#request = request;
    this.#run = run;
    this.#writer = new CopyWriter(request.destination, request);
    this.#trees = new TreeReader(treeBlocksOf(request.sources));
  }

  async copyChunks(): Promise<TargetOutcome> {
    this.#run.meter.stage = 'comparing';
    await this.#writer.open(this.#holdings, DESTINATION);

    let lacking = await this.#forEachLacking(() => undefined);
    for (const source of this.#request.sources) {
      // A damaged pack is passed over the next time round, in case the source holds its chunks twice.
      for (let known = -1; lacking > 0 && source.damagedPacks.size > known && !source.failure; ) {
        known = source.damagedPacks.size;
        await this.#copyFrom(source);
        lacking = await this.#forEachLacking(() => undefined);
      }
    }

    await this.#writer.finish();
    if (lacking === 0) return this.#writer.outcome();
    throwIfAnyAway(this.#request.sources);
    throw new HoldfastError(
      'restore_corrupt',
      `No copy has ${count(lacking, 'chunk')} whole, so no replica was made.`,
      {
        hint: 'Run a new backup, which stores the lost data again, and then replicate.',
      },
    );
  }

  /** Returns how many needs of the point the destination does not meet. */
  async #forEachLacking(visit: (kind: PackKind, id: ChunkId) => void): Promise<number> {
    let lacking = 0;
    const need = (kind: PackKind, id: ChunkId): void => {
      if (this.#holdings[kind].heldByAll(id, DESTINATION)) return;
      lacking++;
      visit(kind, id);
    };

    this.#run.meter.files = 0;
    this.#trees.beginWalk(this.#request.snapshot.sizes, this.#run.signal);
    await walkFolder(this.#trees, '/', rootOf(this.#request.snapshot), {
      entry: () => this.#run.meter.files++,
      treeChunk: (id) => need('tree', id),
      dataChunk: ({ id }) => need('data', id),
      damage: () => lacking++,
    });
    return lacking;
  }

  async #copyFrom(source: CopyReader): Promise<void> {
    const loaded = await source.unlessAway(() => Promise.all([source.index('data'), source.index('tree')]));
    if (!loaded) return;
    const indexes = { data: loaded[0], tree: loaded[1] };

    const wanted = perKind(() => new Set<number>());
    await this.#forEachLacking((kind, id) => {
      const place = indexes[kind].locate(id).find(({ state, block }) => {
        if (state === 'wrong-size') return false;
        return (
          source.damagedPacks.size === 0 || !source.damagedPacks.has(indexes[kind].block(block).pack.hash)
        );
      });
      if (place) wanted[kind].add(place.block);
    });

    const { meter } = this.#run;
    meter.stage = 'copying';
    meter.totalBytes = meter.bytes;
    for (const kind of PACK_KINDS)
      for (const blocks of indexes[kind].byPack(wanted[kind])) meter.totalBytes += totalLength(blocks);
    for (const kind of PACK_KINDS) await this.#copyBlocks(source, kind, indexes[kind], wanted[kind]);
  }

  async #copyBlocks(
    source: CopyReader,
    kind: PackKind,
    index: ChunkIndex,
    numbers: Set<number>,
  ): Promise<void> {
    const { keys, jobId } = this.#request;
    const fetch = (blocks: Blocks): Promise<SealedBlock[]> => fetchBlocks(source, kind, blocks);
    let builder: PackBuilder | undefined;

    for await (const fetched of mapAhead(index.byPack(numbers), PACKS_AHEAD, fetch)) {
      for (const { block, stored } of fetched) {
        builder ??= new PackBuilder({ keys, kind, jobId }, this.#buffer);
        builder.add(block.key, block, [stored]);
        for (const { id } of block.chunks) this.#holdings[kind].claim(id, DESTINATION);
        this.#run.meter.bytes += stored.length;
        if (!builder.full) continue;

        await this.#writer.putPack(builder.finish());
        builder = undefined;
      }
    }
    if (builder) await this.#writer.putPack(builder.finish());
  }
}

interface SealedBlock {
  readonly block: BlockInfo;
  readonly stored: Uint8Array;
}

/** Reads the whole pack, because its hash is what shows, without the key, that the blocks have not rotted. */
async function fetchBlocks(source: CopyReader, kind: PackKind, blocks: Blocks): Promise<SealedBlock[]> {
  const { pack } = blocks[0];
  const bytes = await source.unlessAway(() => source.read(kind, pack, { offset: 0, length: pack.size }));
  if (!bytes) return [];

  const hash = await sha256HexInBackground(bytes);
  if (hash === pack.hash) {
    return blocks.map((block) => ({
      block,
      stored: bytes.subarray(block.offset, block.offset + block.length),
    }));
  }
  source.reportDamage(kind, pack, `The pack is damaged: its SHA-256 is ${hash}.`);
  return [];
}
