import { count } from '../../domain/count.ts';
import { PathLog } from '../path-log.ts';
import type { Log } from '../run.ts';
import type { BytePath } from '../system/byte-path.ts';
import { errnoOf, reasonOf } from '../system/errno.ts';
import type { WalkProgress } from './protocol.ts';
import { isExhaustion, isSystemError, sourceUnavailable } from './source-errors.ts';

const REPORT_EVERY_MS = 100;

/** Counts what a walk takes and what it cannot, and tells the main thread as it goes. */
export class Tally {
  files = 0;
  folders = 0;
  bytes = 0;
  bytesRead = 0;
  readonly unreadable: PathLog;
  readonly changed: PathLog;
  readonly notes: PathLog;
  readonly warnings: string[] = [];
  readonly #report: (progress: WalkProgress) => void;
  #seenFiles = 0;
  #bytesSkipped = 0;
  #reportedAt = 0;

  constructor(log: Log, report: (progress: WalkProgress) => void) {
    this.unreadable = new PathLog(log, 'warning');
    this.changed = new PathLog(log, 'warning');
    this.notes = new PathLog(log, 'info');
    this.#report = report;
  }

  /** Progress runs ahead of the totals, which count only what has reached a tree. */
  advance({ files = 0, read = 0, skipped = 0 }: { files?: number; read?: number; skipped?: number }): void {
    this.#seenFiles += files;
    this.bytesRead += read;
    this.#bytesSkipped += skipped;

    const now = performance.now();
    if (now - this.#reportedAt < REPORT_EVERY_MS) return;
    this.#reportedAt = now;
    this.#report({
      files: this.#seenFiles,
      bytes: this.bytesRead + this.#bytesSkipped,
      bytesRead: this.bytesRead,
    });
  }

  /** Records why a path is left out. An error that is not about that path is thrown on. */
  leaveOut(path: BytePath, error: unknown): void {
    if (!isSystemError(error)) throw error;
    if (isExhaustion(error)) throw sourceUnavailable(path, error);

    if (errnoOf(error) === 'ENOENT') this.notes.add(path, 'vanished before it was read');
    else this.unreadable.add(path, `could not be read: ${reasonOf(error)}`);
  }

  /** Reports the final figures, and returns the warnings. */
  finish(): string[] {
    this.#report({ files: this.files, bytes: this.bytes, bytesRead: this.bytesRead });
    const { unreadable, changed } = this;
    return [
      ...this.warnings,
      ...(unreadable.count > 0 ? [`${count(unreadable.count, 'path')} could not be read.`] : []),
      ...(changed.count > 0 ? [`${count(changed.count, 'file')} kept changing while being read.`] : []),
    ];
  }
}
