import { count } from '../../domain/count.ts';
import { HoldfastError } from '../../domain/errors.ts';
import { PathLog } from '../path-log.ts';
import type { Run } from '../run.ts';
import type { BytePath } from '../system/byte-path.ts';
import { SEALING_FLAGS } from '../system/inode-flags.ts';
import type { FileTask, Finding, FolderTask } from './protocol.ts';

type Restored = Pick<FileTask, 'path' | 'entry'>;

/** Keeps account of a restore: the files under way, and all that did not come back as it was. */
export class Ledger {
  /** Those that are to be immutable or append-only, once nothing more has to be done to them. */
  readonly toSeal: Restored[] = [];
  readonly #run: Run;
  readonly #underWay = new Map<number, FileTask>();
  readonly #lost: PathLog;
  readonly #unwritable: PathLog;
  readonly #inexact: PathLog;
  readonly #torn: PathLog;
  readonly #skipped: PathLog;
  /** Of files with several names: a link to one that failed would lead to whatever was there before. */
  readonly #failedLinkSources = new Set<BytePath>();
  #foreignOwners = 0;

  constructor(run: Run) {
    this.#run = run;
    this.#lost = new PathLog(run.log, 'error');
    this.#unwritable = new PathLog(run.log, 'error');
    this.#inexact = new PathLog(run.log, 'warning');
    this.#torn = new PathLog(run.log, 'warning');
    this.#skipped = new PathLog(run.log, 'info');
  }

  /** The paths that may have a temporary file now. */
  get halfWritten(): BytePath[] {
    return [...this.#underWay.values()].filter(({ shape }) => shape === 'pieces').map(({ path }) => path);
  }

  get hasLosses(): boolean {
    return this.#lost.count > 0;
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
    if (this.#underWay.delete(file.number)) this.kept(file);
  }

  /** The file is there and whole, whichever attempt wrote it. */
  kept({ path, entry }: Restored): void {
    this.#run.meter.files++;
    if (entry.changed)
      this.#torn.add(path, 'kept changing while it was backed up, so it may be inconsistent');
    if (entry.inodeFlags & SEALING_FLAGS) this.toSeal.push({ path, entry });
  }

  finishedFolder({ path, entry, role }: Omit<FolderTask, 'found'>): void {
    if (entry.inodeFlags & SEALING_FLAGS && role !== 'ancestor') this.toSeal.push({ path, entry });
  }

  lose(file: FileTask): void {
    this.#fail(file.number, this.#lost, 'was not restored: no copy that could be read has its content whole');
  }

  loseFolder(path: BytePath): void {
    this.#lost.add(path, 'was not restored whole: no copy that could be read has its listing');
  }

  skip(path: BytePath): void {
    this.#skipped.add(path, 'exists, and was left as it is');
  }

  note(findings: readonly Finding[]): void {
    for (const finding of findings) {
      if (finding.kind === 'owner') this.#foreignOwners++;
      else if (finding.kind === 'inexact') this.#inexact.add(finding.path, finding.problem);
      else if (finding.kind === 'folder failed') this.#unwritable.add(finding.path, finding.problem);
      else if (finding.kind === 'failed') this.#fail(finding.number, this.#unwritable, finding.problem);
      else this.#noteMark(finding.number, finding.mark);
    }
  }

  /** Throws if anything is missing. Otherwise returns the warnings. */
  conclude(): string[] {
    const hint =
      "Everything else was restored. The job's log names each path. " +
      'To try those again, repeat it with --overwrite if it had that, or else with --skip-existing.';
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
    const torn = `${count(this.#torn.count, 'file')} kept changing during the backup, and may be inconsistent.`;
    return [
      ...(this.#foreignOwners > 0 ? [owners] : []),
      ...(this.#inexact.count > 0 ? [inexact] : []),
      ...(this.#torn.count > 0 ? [torn] : []),
    ];
  }

  #noteMark(number: number, mark: string): void {
    const file = this.#underWay.get(number);
    if (file) file.mark = mark;
  }

  #fail(number: number, log: PathLog, problem: string): void {
    const file = this.#underWay.get(number);
    if (!file) return;
    this.#underWay.delete(number);
    if (file.entry.linkDevice !== undefined) this.#failedLinkSources.add(file.path);
    log.add(file.path, problem);
  }
}
