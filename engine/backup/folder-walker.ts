import { type BigIntStats, lstatSync, readdirSync, readlinkSync } from 'node:fs';
import { EMPTY_CONTENT } from '../format/content.ts';
import { type Entry, isFile, isFolder, isSymlink } from '../format/entry.ts';
import { MIN_CHUNK } from '../format/limits.ts';
import { type BytePath, joinPath, reach } from '../system/byte-path.ts';
import { readCarefully } from './careful-reader.ts';
import type { Exclusions } from './exclusions.ts';
import type { FileCutter } from './file-cutter.ts';
import type { Packers } from './packers.ts';
import type { ParentFolder } from './parent-folder.ts';
import { entryOf, isTooFresh, readXattrs, stampOf } from './source-file.ts';
import type { Tally } from './tally.ts';
import type { Step, TreeAssembler } from './tree-assembler.ts';

export interface WalkTools {
  readonly packers: Packers;
  readonly cutter: FileCutter;
  readonly assembler: TreeAssembler;
  readonly tally: Tally;
  /** Folders to pass over, by `identityOf`. */
  readonly leaveOut: ReadonlySet<string>;
}

/** A name in a folder. The two paths differ below a source path that leads through a link. */
export interface Spot {
  readonly name: BytePath;
  /** As it will be in the restore point. */
  readonly path: BytePath;
  /** Where it is read. */
  readonly real: BytePath;
}

export interface Folder extends Omit<Spot, 'name'> {
  readonly parent: ParentFolder;
  readonly exclusions: Exclusions;
}

export const identityOf = (stats: BigIntStats): string => `${stats.dev}:${stats.ino}`;

/** Sorted by their bytes, which is the order of a listing. */
export function namesIn(folder: BytePath): BytePath[] {
  // A folder that changes while it is listed can give a name twice.
  return [...new Set(reach(folder, (native) => readdirSync(native, { encoding: 'latin1' })))].sort();
}

/** Takes one name and all that is below it. What cannot be read is tallied and left out. */
export class FolderWalker {
  readonly #tools: WalkTools;

  constructor(tools: WalkTools) {
    this.#tools = tools;
  }

  async visit(folder: Folder, name: BytePath): Promise<void> {
    const spot = { name, path: joinPath(folder.path, name), real: joinPath(folder.real, name) };
    let step: Step | undefined;
    try {
      const stats = reach(spot.real, (native) => lstatSync(native, { bigint: true }));
      const isDirectory = isFolder({ mode: Number(stats.mode) });
      if (folder.exclusions.excludes(spot.path, isDirectory)) return;
      step = isDirectory
        ? await this.#folder(folder, spot, stats)
        : await this.leaf(folder.parent, spot, stats);
    } catch (error) {
      this.#tools.tally.leaveOut(spot.path, error);
    }
    if (step) await this.#tools.assembler.push(step);
  }

  /** The step for anything but a folder. Special files are recorded, and never opened. */
  async leaf(parent: ParentFolder, spot: Spot, stats: BigIntStats): Promise<Step | undefined> {
    const entry = entryOf(spot.name, stats);
    this.#tools.tally.advance({ files: 1 });
    if (isFile(entry)) return this.#file(parent, spot, entry, stats);

    const linkTarget = isSymlink(entry) ? reach(spot.real, (native) => readlinkSync(native, 'latin1')) : '';
    return { kind: 'entry', entry: { ...entry, linkTarget, xattrs: readXattrs(spot.real) } };
  }

  async #folder(outer: Folder, spot: Spot, stats: BigIntStats): Promise<Step | undefined> {
    const { assembler, tally, leaveOut } = this.#tools;
    if (leaveOut.has(identityOf(stats))) {
      tally.notes.add(spot.path, "was left out: it is a target, or Holdfast's own data folder");
      return undefined;
    }

    const names = namesIn(spot.real);
    const entry = { ...entryOf(spot.name, stats), xattrs: readXattrs(spot.real) };
    const folder = { ...spot, parent: await outer.parent.folder(spot.name), exclusions: outer.exclusions };

    await assembler.push({ kind: 'enter' });
    for (const name of names) await this.visit(folder, name);
    return { kind: 'leave', entry };
  }

  async #file(parent: ParentFolder, spot: Spot, entry: Entry, stats: BigIntStats): Promise<Step | undefined> {
    const { packers, tally } = this.#tools;
    const stamp = stampOf(stats);

    // Changing an attribute changes ctime, so the earlier attributes hold as well.
    const earlier = await parent.unchangedFile(spot.name, stamp);
    if (earlier) {
      tally.advance({ skipped: stamp.size });
      return { kind: 'entry', entry: { ...entry, xattrs: earlier.xattrs, content: earlier.content } };
    }

    const mayHaveHoles = stats.blocks * 512n < stats.size;
    if (stamp.size > MIN_CHUNK || mayHaveHoles) {
      const read = await this.#readCarefully(spot);
      return { kind: 'later', entry: read };
    }

    const unsettled = isTooFresh(stamp);
    const ticket = await packers.addSmallFile({ path: spot.real, ...stamp });
    const finish = async (): Promise<Entry | undefined> => {
      const result = await packers.resultOf(ticket);
      if (!result) return (await this.#readCarefully(spot))();

      tally.advance({ read: stamp.size });
      const content = result.id
        ? { depth: 0, pieces: [{ id: result.id, length: stamp.size }] }
        : EMPTY_CONTENT;
      return { ...entry, unsettled, xattrs: result.xattrs, content };
    };
    return { kind: 'later', entry: finish };
  }

  /** Reads the file now. What it returns waits for the packers, and gives the entry. */
  async #readCarefully(spot: Spot): Promise<() => Promise<Entry | undefined>> {
    const { cutter, tally } = this.#tools;
    const file = await readCarefully(cutter, tally, spot.real, spot.name).catch((error: unknown) =>
      tally.leaveOut(spot.path, error),
    );
    return async () => (file ? { ...file.entry, content: await file.content } : undefined);
  }
}
