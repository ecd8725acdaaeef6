import type { UnwrapKeys } from '../crypto/pack-key.ts';
import { totalLength } from '../format/block.ts';
import type { PackKind } from '../format/layout.ts';
import { type Blocks, inRuns, loadRun, transferOf } from '../read/block-runs.ts';
import type { CopyReader } from '../read/copy-reader.ts';
import { type Crew, THREAD_COUNT, threadFile } from '../threads/crew.ts';
import { shareOut } from '../threads/pool.ts';
import type { Rpc } from '../threads/rpc.ts';
import type { CheckerApi } from './checker-thread.ts';

/** One run is fetched while the one before it is checked. */
const RUNS_PER_CHECKER = 2;

interface Task {
  readonly blocks: Blocks;
  readonly wholePack: boolean;
}

/** Decodes blocks of one copy on worker threads, and hashes every chunk in them. */
export class BlockChecker {
  readonly #crew: Crew;
  readonly #copy: CopyReader;
  readonly #unwrap: UnwrapKeys;
  #checkers: Rpc<CheckerApi>[] | undefined;

  constructor(crew: Crew, copy: CopyReader, unwrap: UnwrapKeys) {
    this.#crew = crew;
    this.#copy = copy;
    this.#unwrap = unwrap;
  }

  /** Returns the damaged blocks. A suspect pack is always read whole, which is the only way to clear it. */
  async check(kind: PackKind, numbers: ReadonlySet<number>, wholePacks: boolean): Promise<Set<number>> {
    const damaged = new Set<number>();
    if (numbers.size === 0) return damaged;

    const index = await this.#copy.index(kind);
    const tasks = index.byPack(numbers).flatMap((blocks): Iterable<Task> => {
      if (wholePacks || blocks[0].pack.state === 'suspect') return [{ blocks, wholePack: true }];
      return inRuns([blocks]).map((run) => ({ blocks: run, wholePack: false }));
    });
    await shareOut(this.#slots(), tasks, async (checker, task) => {
      for (const block of await this.#checkRun(checker, kind, task)) damaged.add(block);
    });
    return damaged;
  }

  async #checkRun(checker: Rpc<CheckerApi>, kind: PackKind, { blocks, wholePack }: Task): Promise<number[]> {
    const copy = this.#copy;
    const { pack } = blocks[0];
    const run = await loadRun({ copy, kind, unwrap: this.#unwrap }, blocks, wholePack);
    const { damaged, packHash = pack.hash } = await checker.call(
      'check',
      { run, wholePack },
      transferOf(run),
    );

    if (packHash !== pack.hash)
      copy.reportDamage(kind, pack, `The pack is damaged: its SHA-256 is ${packHash}.`);
    for (const { problem } of damaged) copy.reportDamage(kind, pack, problem);
    if (pack.state === 'suspect' && !copy.damagedPacks.has(pack.hash)) copy.clearedPacks.add(pack.hash);

    if (kind === 'data') copy.target.run.meter.bytes += totalLength(blocks.flatMap(({ chunks }) => chunks));
    return damaged.map(({ block }) => block);
  }

  #slots(): Rpc<CheckerApi>[] {
    const file = threadFile('verify/checker-thread');
    this.#checkers ??= Array.from({ length: THREAD_COUNT }, () => this.#crew.start<CheckerApi>(file));
    return Array.from({ length: RUNS_PER_CHECKER }, () => this.#checkers ?? []).flat();
  }
}
