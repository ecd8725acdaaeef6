import { count } from '../../domain/count.ts';
import { spell } from '../../domain/path-spelling.ts';
import type { Snapshot } from '../../domain/snapshot.ts';
import { PathLog } from '../path-log.ts';
import type { Log } from '../run.ts';
import { isExhaustion, isSystemError, sourceUnavailable } from '../source/source-errors.ts';
import type { BytePath } from '../system/byte-path.ts';
import { errnoOf, reasonOf } from '../system/errno.ts';
import type { WalkProgress, WalkResult } from './protocol.ts';

const REPORT_EVERY_MS = 100;

/** How many unreadable paths a manifest names, and how much of each. */
const NAMED_PATHS = 100;
const NAMED_LENGTH = 4096;

/** Counts what a walk takes and what it cannot, and tells the main thread as it goes. */
export class Tally {
  /** These three count only what has reached a tree. Progress runs ahead of them. */
  files = 0;
  folders = 0;
  bytes = 0;
  seenFiles = 0;
  bytesRead = 0;
  readonly changed: PathLog;
  readonly notes: PathLog;
  readonly warnings: string[] = [];
  readonly #unreadable: PathLog;
  readonly #lackingAttributes: PathLog;
  readonly #named: string[] = [];
  readonly #report: (progress: WalkProgress) => void;
  #seenBytes = 0;
  #reportedAt = 0;

  constructor(log: Log, report: (progress: WalkProgress) => void) {
    this.#unreadable = new PathLog(log, 'warning');
    this.#lackingAttributes = new PathLog(log, 'warning');
    this.changed = new PathLog(log, 'warning');
    this.notes = new PathLog(log, 'info');
    this.#report = report;
  }

  advance(files: number, bytes: number): void {
    this.seenFiles += files;
    this.#seenBytes += bytes;
    if (bytes === 0) return;

    const now = performance.now();
    if (now - this.#reportedAt < REPORT_EVERY_MS) return;
    this.#reportedAt = now;
    this.#report({ files: this.seenFiles, bytes: this.#seenBytes, bytesRead: this.bytesRead });
  }

  read(bytes: number): void {
    this.bytesRead += bytes;
    this.advance(0, bytes);
  }

  /** Records why a path is left out. An error that is not about that path is thrown on. */
  leaveOut(path: BytePath, error: unknown): void {
    if (!isSystemError(error)) throw error;
    if (isExhaustion(error)) throw sourceUnavailable(path, error);

    if (errnoOf(error) === 'ENOENT') this.notes.add(path, 'vanished before it was read');
    else this.unreadable(path, `could not be read: ${reasonOf(error)}`);
  }

  unreadable(path: BytePath, finding: string): void {
    this.#unreadable.add(path, finding);
    if (this.#named.length < NAMED_PATHS) this.#named.push(spell(path.slice(0, NAMED_LENGTH)));
  }

  lacksAttributes(path: BytePath, error: unknown): void {
    this.#lackingAttributes.add(path, `was stored without all its attributes: ${reasonOf(error)}`);
  }

  finish(tree: Pick<Snapshot, 'root' | 'paths'>): WalkResult {
    const { files, folders, bytesRead, changed } = this;
    const bytes = Math.min(this.bytes, Number.MAX_SAFE_INTEGER);
    const unreadable = this.#unreadable.count;
    const lacking = this.#lackingAttributes.count;
    this.#report({ files, bytes, bytesRead });
    return {
      snapshot: { ...tree, unreadable: this.#named, sizes: { files, folders, bytes, unreadable } },
      warnings: [
        ...this.warnings,
        ...(unreadable > 0 ? [`${count(unreadable, 'path')} could not be read.`] : []),
        ...(lacking > 0
          ? [`${count(lacking, 'path was', 'paths were')} stored without all their attributes.`]
          : []),
        ...(changed.count > 0 ? [`${count(changed.count, 'file')} kept changing while being read.`] : []),
      ],
    };
  }
}
