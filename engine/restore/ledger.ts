import { count } from '../../domain/count.ts';
import { HoldfastError } from '../../domain/errors.ts';
import { PathLog } from '../path-log.ts';
import type { Run } from '../run.ts';
import type { BytePath } from '../system/byte-path.ts';
import type { FileTask, Finding } from './protocol.ts';

/** Keeps account of a restore: the files under way, and all that did not come back as it was. */
export class Ledger {
  readonly #run: Run;
  readonly #underWay = new Map<number, FileTask>();
  readonly #lost: PathLog;
  readonly #unwritable: PathLog;
  readonly #inexact: PathLog;
  readonly #skipped: PathLog;
  /** Of files with several names: a link to one that failed would lead to whatever was there before. */
  readonly #failedLinkSources = new Set<BytePath>();
  #foreignOwners = 0;

  constructor(run: Run) {
    this.#run = run;
    this.#lost = new PathLog(run.log, 'error');
    this.#unwritable = new PathLog(run.log, 'error');
    this.#inexact = new PathLog(run.log, 'warning');
    this.#skipped = new PathLog(run.log, 'info');
  }

  /** The temporary files that may exist now. */
  get temporaries(): BytePath[] {
    return [...this.#underWay.values()]
      .filter(({ shape }) => shape === 'pieces')
      .map(({ temporary }) => temporary);
  }

  begin(file: FileTask): void {
    this.#underWay.set(file.number, file);
  }

  /** Whether it is still worth working on the file. */
  isAlive(file: FileTask): boolean {
    if (file.linkTo !== undefined && this.#failedLinkSources.has(file.linkTo)) {
      this.#fail(
        file.number,
        this.#unwritable,
        'was not restored: it is another name of a file that was not',
      );
    }
    return this.#underWay.has(file.number);
  }

  finished(file: FileTask): void {
    if (this.#underWay.delete(file.number)) this.#run.meter.files++;
  }

  lose(file: FileTask): void {
    this.#fail(file.number, this.#lost, 'was not restored: its content is missing or damaged in every copy');
  }

  loseFolder(path: BytePath): void {
    this.#lost.add(path, 'was not restored whole: its listing is missing or damaged in every copy');
  }

  skip(path: BytePath): void {
    this.#skipped.add(path, 'exists, and was left as it is');
  }

  note(findings: readonly Finding[]): void {
    for (const finding of findings) {
      if (finding.kind === 'owner') this.#foreignOwners++;
      else if (finding.kind === 'inexact') this.#inexact.add(finding.path, finding.problem);
      else this.#fail(finding.number, this.#unwritable, finding.problem);
    }
  }

  /** Throws if anything is missing. Otherwise returns the warnings. */
  conclude(): string[] {
    const hint = "Everything else was restored. The job's log names each path.";
    if (this.#lost.count > 0) {
      const message = `${count(this.#lost.count, 'path')} could not be restored: the stored data is missing or damaged.`;
      throw new HoldfastError('restore_corrupt', message, { hint });
    }
    if (this.#unwritable.count > 0) {
      const message = `${count(this.#unwritable.count, 'path')} could not be written.`;
      throw new HoldfastError('restore_incomplete', message, { hint });
    }

    const owners = `${count(this.#foreignOwners, 'path')} could not be given the original owner. That takes root.`;
    const inexact = `${count(this.#inexact.count, 'mode, time or attribute', 'modes, times or attributes')} could not be set.`;
    return [...(this.#foreignOwners > 0 ? [owners] : []), ...(this.#inexact.count > 0 ? [inexact] : [])];
  }

  #fail(number: number, log: PathLog, problem: string): void {
    const file = this.#underWay.get(number);
    if (!file) return;
    this.#underWay.delete(number);
    if (file.entry.linkDevice !== undefined) this.#failedLinkSources.add(file.path);
    log.add(file.path, problem);
  }
}
