import type { MessagePort } from 'node:worker_threads';
import type { ChunkId } from '../crypto/hash.ts';
import { JOINED_BLOCK } from '../format/limits.ts';
import type { Spot } from '../source/visitor.ts';
import type { Stamp } from '../system/file-stat.ts';
import { awaitedLater, Pool } from '../threads/pool.ts';
import { Rpc } from '../threads/rpc.ts';
import type { PackerApi, Slab } from './protocol.ts';
import {
  addToBatch,
  BATCH_FILES,
  newSmallFileBatch,
  type PackedResults,
  resultAt,
  type SmallFileBatch,
  type SmallFileResult,
} from './small-files.ts';

/** Tasks queued for each packer, so that it has the next at hand while the walker waits for a core. */
const TASKS_PER_PACKER = 3;

interface Batch {
  readonly files: SmallFileBatch;
  readonly results: PromiseWithResolvers<PackedResults>;
  bytes: number;
  answer?: PackedResults;
}

/** Where a small file's result will be. */
export interface Ticket {
  readonly batch: Batch;
  readonly place: number;
}

function newBatch(): Batch {
  const results = Promise.withResolvers<PackedResults>();
  awaitedLater(results.promise);
  return { files: newSmallFileBatch(), results, bytes: 0 };
}

/** The walker's side of the packer threads. Neighbouring small files go together, as they compress well so. */
export class Packers {
  readonly #all: Rpc<PackerApi>[];
  readonly #turns: Pool<Rpc<PackerApi>>;
  readonly #start: () => Promise<void>;
  #started: Promise<void> | undefined;
  #batch = newBatch();

  /** `start` is called before the first task. A backup that finds nothing changed needs no packer. */
  constructor(ports: readonly MessagePort[], start: () => Promise<void>) {
    this.#start = start;
    this.#all = ports.map((port) => new Rpc<PackerApi>(port));
    this.#turns = new Pool(Array.from({ length: TASKS_PER_PACKER }, () => this.#all).flat());
  }

  get count(): number {
    return this.#all.length;
  }

  /** If not, `send` makes room. */
  hasRoomFor(size: number): boolean {
    return this.#batch.bytes + size <= JOINED_BLOCK && this.#batch.files.names.length < BATCH_FILES;
  }

  addSmallFile({ folder, nameOnDisk }: Spot, stamp: Stamp): Ticket {
    const batch = this.#batch;
    batch.bytes += stamp.size;
    return { batch, place: addToBatch(batch.files, folder.descriptor, nameOnDisk, stamp) };
  }

  /** Returns when a packer has taken the batch, not when it has finished. */
  async send(): Promise<void> {
    const { files, results } = this.#batch;
    this.#batch = newBatch();
    const packer = await this.#take();
    results.resolve(packer.call('packSmallFiles', files).finally(() => this.#turns.give(packer)));
  }

  async waitFor({ batch }: Ticket): Promise<void> {
    if (batch === this.#batch) await this.send();
    batch.answer = await batch.results.promise;
  }

  /** Undefined until some file of its batch has been waited for. */
  resultAtHand({ batch, place }: Ticket): SmallFileResult {
    return batch.answer && resultAt(batch.answer, place);
  }

  async packSlab(slab: Slab): Promise<ChunkId[]> {
    const packer = await this.#take();
    return packer.call('packSlab', slab).finally(() => this.#turns.give(packer));
  }

  async flush(): Promise<void> {
    if (this.#started) await Promise.all(this.#all.map((packer) => packer.call('flush', undefined)));
  }

  #take(): Promise<Rpc<PackerApi>> {
    this.#started ??= awaitedLater(this.#start());
    return this.#turns.take();
  }
}
