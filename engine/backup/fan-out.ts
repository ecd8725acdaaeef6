import { HoldfastError } from '../../domain/errors.ts';
import type { PackKind } from '../format/layout.ts';
import type { Pack } from '../format/pack.ts';
import type { Holdings, TargetSet } from '../index/holdings.ts';
import { CopyWriter, type RepositoryAccess, type TargetOutcome } from '../target/copy-writer.ts';
import type { Target } from '../target/target.ts';

interface Branch {
  readonly bit: TargetSet;
  readonly writer: CopyWriter;
  error: HoldfastError | undefined;
}

/** Writes to all of a backup's targets at once. One that fails drops out, and the last one fails the backup. */
export class FanOut {
  readonly #branches: Branch[];

  constructor(targets: readonly Target[], repository: RepositoryAccess) {
    this.#branches = targets.map((target, place) => ({
      bit: 1 << place,
      writer: new CopyWriter(target, repository),
      error: undefined,
    }));
  }

  get working(): { readonly bit: TargetSet; readonly target: Target }[] {
    return this.#branches
      .filter(({ error }) => !error)
      .map(({ bit, writer }) => ({ bit, target: writer.target }));
  }

  get outcomes(): TargetOutcome[] {
    return this.#branches.map(({ writer, error }) => writer.outcome(error));
  }

  open(holdings: Record<PackKind, Holdings>): Promise<void> {
    return this.#each(({ writer, bit }) => writer.open(holdings, bit));
  }

  upload(pack: Pack, targets: TargetSet): Promise<void> {
    return this.#each(async ({ writer, bit }) => {
      if (targets & bit) await writer.putPack(pack);
    });
  }

  finish(): Promise<void> {
    return this.#each(({ writer }) => writer.finish());
  }

  async #each(work: (branch: Branch) => Promise<void>): Promise<void> {
    const attempt = (branch: Branch): Promise<void> =>
      work(branch).catch((error: unknown) => this.#drop(branch, error));
    await Promise.all(this.#branches.filter(({ error }) => !error).map(attempt));

    if (this.#branches.every(({ error }) => error)) throw this.#branches[0]?.error;
  }

  #drop(branch: Branch, error: unknown): void {
    const { signal, log } = branch.writer.target.run;
    signal.throwIfAborted();
    if (!(error instanceof HoldfastError)) throw error;

    if (!branch.error && this.#branches.length > 1) log('error', error.message);
    branch.error ??= error;
  }
}
