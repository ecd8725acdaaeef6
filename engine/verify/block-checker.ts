import type { UnwrapKeys } from '../crypto/pack-key.ts';
import { totalLength } from '../format/block.ts';
import { PACK_KINDS, type PackKind, perKind } from '../format/layout.ts';
import type { ChunkIndex } from '../index/chunk-index.ts';
import { type Blocks, inRuns, loadRun, transferOf } from '../read/block-runs.ts';
import type { CopyReader } from '../read/copy-reader.ts';
import { Crew, THREAD_COUNT, threadFile } from '../threads/crew.ts';
import { Pool } from '../threads/pool.ts';
import type { Rpc } from '../threads/rpc.ts';
import type { CheckerApi } from './checker-thread.ts';

/** One run is fetched while the one before it is checked. */
const RUNS_PER_CHECKER = 2;

/** A run may be a whole pack, so this bounds their memory at some 100 MB. */
const MAX_RUNS = 6;

export interface CheckerOptions {
  readonly copy: CopyReader;
  readonly indexes: Record<PackKind, ChunkIndex>;
  readonly unwrap: UnwrapKeys;
  /** Also compares each pack with its hash. A suspect pack always is, which is the only way to clear it. */
  readonly wholePacks: boolean;
}

/** Decodes blocks of one copy on worker threads, and hashes every chunk in them. */
export class BlockChecker {
  readonly damaged = perKind(() => new Set<number>());
  readonly #options: CheckerOptions;
  readonly #crew: Crew;
  readonly #wanted = perKind(() => new Set<number>());
  /** The wanted blocks of each pack that is not yet under way, by the pack's first block. */
  readonly #waiting = perKind(() => new Map<number, number[]>());
  readonly #checks: Promise<void>[] = [];
  #turns: Pool<Rpc<CheckerApi>> | undefined;

  constructor(options: CheckerOptions, signal: AbortSignal) {
    this.#options = options;
    this.#crew = new Crew(signal);
  }

  /** A pack is begun as soon as all of it is wanted, so that the threads work while the trees are walked. */
  want(kind: PackKind, block: number): void {
    if (this.#wanted[kind].has(block)) return;
    this.#wanted[kind].add(block);
    this.#turns ??= this.#startThreads();

    const { first, count } = this.#options.indexes[kind].blocksBeside(block);
    const blocks = this.#waiting[kind].get(first) ?? [];
    this.#waiting[kind].set(first, blocks);
    if (blocks.push(block) === count) this.#begin(kind, first);
  }

  /** Checks the rest of what was wanted. */
  async finish(): Promise<void> {
    for (const kind of PACK_KINDS) for (const first of this.#waiting[kind].keys()) this.#begin(kind, first);
    await Promise.all(this.#checks);
    this.#crew.signal.throwIfAborted();
  }

  async [Symbol.asyncDispose](): Promise<void> {
    await Promise.all([this.#crew[Symbol.asyncDispose](), ...this.#checks]);
  }

  #begin(kind: PackKind, first: number): void {
    const numbers = this.#waiting[kind].get(first) ?? [];
    this.#waiting[kind].delete(first);
    this.#checks.push(this.#checkPack(kind, numbers).catch((error: unknown) => this.#crew.fail(error)));
  }

  async #checkPack(kind: PackKind, numbers: readonly number[]): Promise<void> {
    const { indexes, wholePacks } = this.#options;
    await this.#turns?.lend(async (checker) => {
      this.#crew.signal.throwIfAborted();
      for (const blocks of indexes[kind].byPack(numbers)) {
        const isWhole = wholePacks || blocks[0].pack.state === 'suspect';
        for (const run of isWhole ? [blocks] : inRuns([blocks]))
          await this.#checkRun(checker, kind, run, isWhole);
      }
    });
  }

  async #checkRun(
    checker: Rpc<CheckerApi>,
    kind: PackKind,
    blocks: Blocks,
    wholePack: boolean,
  ): Promise<void> {
    const { copy, unwrap } = this.#options;
    const { pack } = blocks[0];
    const run = await loadRun({ copy, kind, unwrap }, blocks, wholePack);
    const { damaged, packHash = pack.hash } = await checker.call(
      'check',
      { run, wholePack },
      transferOf(run),
    );

    if (packHash !== pack.hash)
      copy.reportDamage(kind, pack, `The pack is damaged: its SHA-256 is ${packHash}.`);
    for (const { block, problem } of damaged) {
      this.damaged[kind].add(block);
      copy.reportDamage(kind, pack, problem);
    }
    if (pack.state === 'suspect' && !copy.damagedPacks.has(pack.hash)) copy.clearedPacks.add(pack.hash);
    if (kind === 'data') copy.target.run.meter.bytes += totalLength(blocks.flatMap(({ chunks }) => chunks));
  }

  #startThreads(): Pool<Rpc<CheckerApi>> {
    const file = threadFile('verify/checker-thread');
    const checkers = Array.from({ length: THREAD_COUNT }, () => this.#crew.start<CheckerApi>(file));
    return new Pool(
      Array.from({ length: RUNS_PER_CHECKER }, () => checkers)
        .flat()
        .slice(0, MAX_RUNS),
    );
  }
}
