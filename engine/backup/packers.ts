import type { MessagePort } from 'node:worker_threads';
import type { ChunkId } from '../crypto/hash.ts';
import { JOINED_BLOCK } from '../format/limits.ts';
import { awaitedLater, Pool } from '../threads/pool.ts';
import { Rpc } from '../threads/rpc.ts';
import type { PackerApi, Slab, SmallFile, SmallFileResult } from './protocol.ts';

/** Tasks queued for each packer, so that it has the next at hand while the walker waits for a core. */
export const TASKS_PER_PACKER = 3;

const BATCH_FILES = 512;

interface Batch {
  readonly files: SmallFile[];
  readonly results: PromiseWithResolvers<SmallFileResult[]>;
  bytes: number;
}

/** Where a small file's result will be. */
export interface Ticket {
  readonly batch: Batch;
  readonly at: number;
}

function newBatch(): Batch {
  const results = Promise.withResolvers<SmallFileResult[]>();
  awaitedLater(results.promise);
  return { files: [], results, bytes: 0 };
}

/** The walker's side of the packer threads. Neighbouring small files go together, as they compress well so. */
export class Packers {
  readonly #all: Rpc<PackerApi>[];
  readonly #turns: Pool<Rpc<PackerApi>>;
  #batch = newBatch();

  constructor(ports: readonly MessagePort[]) {
    this.#all = ports.map((port) => new Rpc<PackerApi>(port));
    this.#turns = new Pool(Array.from({ length: TASKS_PER_PACKER }, () => this.#all).flat());
  }

  get count(): number {
    return this.#all.length;
  }

  async addSmallFile(file: SmallFile): Promise<Ticket> {
    if (this.#batch.bytes + file.size > JOINED_BLOCK || this.#batch.files.length === BATCH_FILES)
      await this.#send();
    this.#batch.bytes += file.size;
    return { batch: this.#batch, at: this.#batch.files.push(file) - 1 };
  }

  async resultOf({ batch, at }: Ticket): Promise<SmallFileResult> {
    if (batch === this.#batch) await this.#send();
    return (await batch.results.promise)[at];
  }

  async packSlab(slab: Slab): Promise<ChunkId[]> {
    const packer = await this.#turns.take();
    return packer.call('packSlab', slab).finally(() => this.#turns.give(packer));
  }

  async flush(): Promise<void> {
    await Promise.all(this.#all.map((packer) => packer.call('flush', undefined)));
  }

  /** Returns when a packer has taken the batch, not when it has finished. */
  async #send(): Promise<void> {
    const { files, results } = this.#batch;
    this.#batch = newBatch();
    const packer = await this.#turns.take();
    results.resolve(packer.call('packSmallFiles', files).finally(() => this.#turns.give(packer)));
  }
}
