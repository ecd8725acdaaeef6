import { closeSync } from 'node:fs';
import type { DryRunBatch, DryRunItem, DryRunShow, DryRunTotals } from '../../domain/dry-run.ts';
import { spell } from '../../domain/path-spelling.ts';
import { typeNameOf } from '../browse/describe.ts';
import { type Entry, isFile } from '../format/entry.ts';
import { isExhaustion, isSystemError, sourceUnavailable } from '../source/source-errors.ts';
import { openForReading } from '../source/source-file.ts';
import type { Spot, Visitor } from '../source/visitor.ts';
import type { BytePath } from '../system/byte-path.ts';
import { errnoOf, reasonOf } from '../system/errno.ts';
import type { FileStat } from '../system/file-stat.ts';
import type { OpenFolder } from '../system/open-folder.ts';

const BATCH_ITEMS = 1000;

/** A batch goes out this often even if it is empty, as progress, and so that the thread hears of a cancel. */
const BATCH_MS = 200;

type Details = Partial<Pick<DryRunItem, 'type' | 'size' | 'rule' | 'problem'>>;

/** Tells what a backup would take, and reads no file's content. The walk waits while `send` does. */
export class Previewer implements Visitor {
  readonly #show: DryRunShow;
  readonly #send: (batch: DryRunBatch) => Promise<void>;
  readonly #totals: DryRunTotals = { files: 0, folders: 0, bytes: 0, dropped: 0, unreadable: 0, absent: 0 };
  #items: DryRunItem[] = [];
  #sentAt = performance.now();

  constructor(show: DryRunShow, send: (batch: DryRunBatch) => Promise<void>) {
    this.#show = show;
    this.#send = send;
  }

  get files(): number {
    return this.#totals.files;
  }

  async leaf(spot: Spot, stat: FileStat): Promise<void> {
    const size = isFile(stat) ? stat.size : null;
    if (size !== null) requireReadable(spot);

    this.#totals.files++;
    this.#totals.bytes += size ?? 0;
    this.#add(spot.path, 'taken', { type: typeNameOf(stat), size });
    await this.#sendIfDue();
  }

  async enter(path: BytePath, _entry: Entry): Promise<void> {
    this.#totals.folders++;
    // The walk tells of a rule against a folder's contents just before it enters, and one line says both.
    const last = this.#items.at(-1);
    if (last?.verdict !== 'emptied' || last.path !== spell(path))
      this.#add(path, 'taken', { type: 'folder' });
    await this.#sendIfDue();
  }

  async leave(folder: OpenFolder): Promise<void> {
    folder.close();
    await this.#sendIfDue();
  }

  async settle(): Promise<void> {
    await this.#sendIfDue();
  }

  dropped(path: BytePath, rule: string, what: 'path' | 'contents'): void {
    this.#totals.dropped++;
    if (what === 'path') this.#add(path, 'dropped', { rule });
    else this.#add(path, 'emptied', { rule, type: 'folder' });
  }

  /** As in a backup, a path that has vanished is no loss, and an error that is not about the path ends the walk. */
  failed(path: BytePath, error: unknown): void {
    if (!isSystemError(error)) throw error;
    if (isExhaustion(error)) throw sourceUnavailable(path, error);
    if (errnoOf(error) !== 'ENOENT') this.#unreadable(path, reasonOf(error));
  }

  renamed(path: BytePath): void {
    this.#unreadable(path, 'it was renamed during the walk');
  }

  absent(path: BytePath): void {
    this.#totals.absent++;
    this.#add(path, 'absent', { problem: 'it does not exist' });
  }

  async finish(): Promise<void> {
    await this.#flush(true);
  }

  #unreadable(path: BytePath, problem: string): void {
    this.#totals.unreadable++;
    this.#add(path, 'unreadable', { problem });
  }

  #add(bytes: BytePath, verdict: DryRunItem['verdict'], details: Details): void {
    if (this.#show === 'totals' || (this.#show === 'dropped' && verdict === 'taken')) return;
    const path = spell(bytes);
    this.#items.push({
      id: path,
      path,
      verdict,
      type: null,
      size: null,
      rule: null,
      problem: null,
      ...details,
    });
  }

  async #sendIfDue(): Promise<void> {
    if (this.#items.length >= BATCH_ITEMS || performance.now() - this.#sentAt >= BATCH_MS)
      await this.#flush(false);
  }

  /** A folder may have had any number of names dropped since the walk last waited. */
  async #flush(isLast: boolean): Promise<void> {
    const items = this.#items;
    this.#items = [];
    for (let at = 0; at === 0 || at < items.length; at += BATCH_ITEMS) {
      const done = isLast && at + BATCH_ITEMS >= items.length;
      await this.#send({ items: items.slice(at, at + BATCH_ITEMS), totals: this.#totals, done });
    }
    this.#sentAt = performance.now();
  }
}

/** Opens it as a backup would, since permission bits do not tell of ACLs and capabilities. */
function requireReadable({ folder, nameOnDisk }: Spot): void {
  try {
    closeSync(openForReading(folder, nameOnDisk));
  } catch (error) {
    // Someone holds a lease on it, which a backup waits out.
    if (errnoOf(error) !== 'EAGAIN') throw error;
  }
}
