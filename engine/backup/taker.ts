import { readlinkSync } from 'node:fs';
import { spell } from '../../domain/path-spelling.ts';
import { EMPTY_CONTENT } from '../format/content.ts';
import { type Entry, isFile, isSymlink } from '../format/entry.ts';
import { MIN_CHUNK } from '../format/limits.ts';
import { KERNEL_FILES, OTHER_FILE_SYSTEM, OWN_FOLDER } from '../source/rules.ts';
import { entryOf, isTooFresh, readAttributes } from '../source/source-file.ts';
import type { Spot, Visitor } from '../source/visitor.ts';
import { type BytePath, toNative } from '../system/byte-path.ts';
import type { FileStat } from '../system/file-stat.ts';
import type { OpenFolder } from '../system/open-folder.ts';
import { readCarefully } from './careful-reader.ts';
import type { Checkpointer } from './checkpointer.ts';
import type { FileCutter } from './file-cutter.ts';
import type { Packers, Ticket } from './packers.ts';
import type { ParentFolder } from './parent-folder.ts';
import type { Tally } from './tally.ts';
import type { Step, TreeAssembler } from './tree-assembler.ts';

export interface TakerTools {
  readonly packers: Packers;
  readonly cutter: FileCutter;
  readonly assembler: TreeAssembler;
  readonly checkpointer: Checkpointer;
  readonly tally: Tally;
}

/** A small file that a packer is to read. */
interface SentFile {
  readonly spot: Spot;
  readonly stat: FileStat;
  readonly ticket: Ticket;
  readonly unsettled: boolean;
}

/** Whoever wrote a pattern knows what it drops. These drop what may come as a surprise. */
const LOGGED_RULES: ReadonlySet<string> = new Set([OWN_FOLDER, KERNEL_FILES, OTHER_FILE_SYSTEM]);

/** Turns what a walk finds into entries: from an earlier one if the file is unchanged, or else by reading it. */
export class Taker implements Visitor {
  readonly #tools: TakerTools;
  readonly #outer: (readonly ParentFolder[])[] = [];
  /** The current folder as earlier trees have it, the newest first. */
  #earlier: readonly ParentFolder[];

  constructor(tools: TakerTools, earlierRoots: readonly ParentFolder[]) {
    this.#tools = tools;
    this.#earlier = earlierRoots;
  }

  get files(): number {
    return this.#tools.tally.files;
  }

  leaf(spot: Spot, stat: FileStat): Promise<void> | undefined {
    const { checkpointer } = this.#tools;
    const step = isFile(stat) && !checkpointer.isDueBefore(stat.size) && this.#fileAtOnce(spot, stat);
    return step ? this.#push(step) : this.#leafInTime(spot, stat);
  }

  async enter(_path: BytePath, entry: Entry): Promise<void> {
    const inner: ParentFolder[] = [];
    for (const earlier of this.#earlier) {
      const folder = await earlier.folder(entry.name);
      if (folder) inner.push(folder);
    }
    this.#outer.push(this.#earlier);
    this.#earlier = inner;
    this.#tools.assembler.push({ kind: 'enter', entry });
  }

  async leave(folder: OpenFolder): Promise<void> {
    const { assembler } = this.#tools;
    this.#earlier = this.#outer.pop() ?? [];
    assembler.push({ kind: 'leave', folder });
    if (assembler.isBehind) await assembler.catchUp();
  }

  settle(): Promise<void> {
    return this.#tools.assembler.drain();
  }

  dropped(path: BytePath, rule: string, what: 'path' | 'contents'): void {
    const finding = what === 'path' ? `was left out: it is ${rule}` : `was taken as empty: it holds ${rule}`;
    if (LOGGED_RULES.has(rule)) this.#tools.tally.notes.add(path, finding);
  }

  failed(path: BytePath, error: unknown): void {
    this.#tools.tally.leaveOut(path, error);
  }

  lacksAttributes(path: BytePath, error: unknown): void {
    this.#tools.tally.lacksAttributes(path, error);
  }

  renamed(path: BytePath): void {
    this.#tools.tally.unreadable(path, 'could not be read: it was renamed during the backup');
  }

  absent(path: BytePath): void {
    this.#tools.tally.warnings.push(`${spell(path)} does not exist.`);
  }

  async #leafInTime(spot: Spot, stat: FileStat): Promise<void> {
    const { checkpointer, tally } = this.#tools;
    if (checkpointer.isDueBefore(stat.size)) await checkpointer.record();
    await this.#push(
      isFile(stat) ? await this.#file(spot, stat) : { kind: 'entry', entry: special(spot, stat, tally) },
    );
  }

  #push(step: Step): Promise<void> | undefined {
    const { assembler, tally } = this.#tools;
    tally.advance(1, 0);
    assembler.push(step);
    return assembler.isBehind ? assembler.catchUp() : undefined;
  }

  /** What `#file` would give, in the two common cases that need no waiting. */
  #fileAtOnce(spot: Spot, stat: FileStat): Step | undefined {
    const newest = this.#earlier[0];
    if (!newest)
      return isSmall(stat) && this.#tools.packers.hasRoomFor(stat.size) ? this.#small(spot, stat) : undefined;

    const earlier = newest.unchangedFileAtHand(spot.name, stat);
    return earlier && this.#unchanged(spot, stat, earlier);
  }

  async #file(spot: Spot, stat: FileStat): Promise<Step> {
    const { packers, cutter, tally } = this.#tools;
    for (const folder of this.#earlier) {
      const earlier = await folder.unchangedFile(spot.name, stat);
      if (earlier) return this.#unchanged(spot, stat, earlier);
    }

    if (!isSmall(stat)) return { kind: 'later', entry: await readCarefully(cutter, tally, spot) };
    if (!packers.hasRoomFor(stat.size)) await packers.send();
    return this.#small(spot, stat);
  }

  /** Changing an attribute changes ctime, so the earlier attributes hold as well. */
  #unchanged(spot: Spot, stat: FileStat, earlier: Entry): Step {
    this.#tools.tally.advance(0, stat.size);
    return { kind: 'entry', entry: entryOf(spot.name, stat, earlier) };
  }

  #small(spot: Spot, stat: FileStat): Step {
    const { packers, tally } = this.#tools;
    const ticket = packers.addSmallFile(spot, stat);
    tally.read(stat.size);
    const file: SentFile = { spot, stat, ticket, unsettled: isTooFresh(stat) };
    return { kind: 'later', entry: () => this.#entryAtHand(file) ?? this.#entryInTime(file) };
  }

  #entryAtHand({ spot, stat, ticket, unsettled }: SentFile): Entry | undefined {
    const result = this.#tools.packers.resultAtHand(ticket);
    if (!result) return undefined;

    const { id, xattrs, inodeFlags } = result;
    const content = id ? { depth: 0, pieces: [{ id, length: stat.size }] } : EMPTY_CONTENT;
    return entryOf(spot.name, stat, { xattrs, inodeFlags, content, unsettled });
  }

  async #entryInTime(file: SentFile): Promise<Entry | undefined> {
    const { packers, cutter, tally } = this.#tools;
    await packers.waitFor(file.ticket);
    const entry = this.#entryAtHand(file);
    if (entry) return entry;

    tally.read(-file.stat.size);
    return (await readCarefully(cutter, tally, file.spot))();
  }
}

/** One chunk, with no holes, which a packer can read by itself. */
const isSmall = ({ size, allocated }: FileStat): boolean => size <= MIN_CHUNK && allocated >= size;

/** Special files are recorded, and never opened. */
function special(spot: Spot, stat: FileStat, tally: Tally): Entry {
  const { folder, name, nameOnDisk } = spot;
  const path = folder.pathTo(nameOnDisk);
  const linkTarget = isSymlink(stat) ? readlinkSync(toNative(path), 'latin1') : '';
  const attributes = readAttributes(path, (error) => tally.lacksAttributes(spot.path, error));
  return entryOf(name, stat, { ...attributes, linkTarget });
}
