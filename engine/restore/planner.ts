import type { Stats } from 'node:fs';
import type { IfExists } from '../../domain/job.ts';
import { type Entry, isFile, isFolder } from '../format/entry.ts';
import type { TreeReader } from '../read/tree-reader.ts';
import { pastDamage } from '../read/walk.ts';
import { type BytePath, joinPath } from '../system/byte-path.ts';
import { awaitedLater } from '../threads/pool.ts';
import type { Chosen } from './choice.ts';
import { blocked, lookAt } from './destination.ts';
import type { Flusher } from './flusher.ts';
import type { FileTask, FolderTask } from './protocol.ts';
import { type Wave, type WaveTools, writeWave } from './wave.ts';

/** Entries and chunks in a wave. Two waves are in memory: one being written, and the next being planned. */
const WAVE_ITEMS = 16_384;

export interface PlanOptions {
  readonly trees: TreeReader;
  readonly flusher: Flusher;
  readonly ifExists: IfExists;
  /** Goes into temporary names. The same tag gives the same names, so a retry finds and replaces leftovers. */
  readonly tag: string;
  /** When an earlier attempt began to write, in milliseconds. Folders made since then are its own. */
  readonly resumedFrom: number | undefined;
}

interface Place {
  readonly path: BytePath;
  /** Made by this attempt, so nothing can be in the way inside it. */
  readonly isNew: boolean;
}

const newWave = (): Wave => ({ folders: [], begun: [], chunks: [], finished: [] });

/** Walks what was chosen, decides what to do at each path, and has it written a wave at a time. */
export class Planner {
  readonly #tools: WaveTools;
  readonly #options: PlanOptions;
  readonly #firstNames = new Map<string, BytePath>();
  /** Children before parents, which is the order in which they get their mode and time. */
  readonly #folders: FolderTask[] = [];
  #wave = newWave();
  #items = 0;
  #writing: Promise<void> = Promise.resolve();
  #fileNumber = 0;

  constructor(tools: WaveTools, options: PlanOptions) {
    this.#tools = tools;
    this.#options = options;
  }

  /** Returns the folders, whose metadata is yet to be set. */
  async restore(destination: BytePath, chosen: readonly Chosen[]): Promise<FolderTask[]> {
    try {
      for (const each of chosen) await this.#chosen({ path: destination, isNew: false }, each);
      await this.#sendWave();
    } catch (error) {
      await this.#writing.catch(() => undefined);
      throw error;
    }
    await this.#writing;
    return this.#folders;
  }

  async #chosen(outer: Place, { entry, only }: Chosen): Promise<void> {
    if (!only) return this.#entry(outer, entry);

    const path = joinPath(outer.path, entry.name);
    const existing = outer.isNew ? undefined : await lookAt(path);
    if (existing && !existing.isDirectory()) throw blocked(path);

    await this.#inFolder({ path, entry, isAncestor: true }, existing, async (place) => {
      for (const each of only) await this.#chosen(place, each);
    });
  }

  async #entry(outer: Place, entry: Entry): Promise<void> {
    const { ledger } = this.#tools;
    const path = joinPath(outer.path, entry.name);
    const number = this.#fileNumber++;
    const existing = outer.isNew ? undefined : await lookAt(path);
    const isMerge = isFolder(entry) && existing?.isDirectory();
    if (existing && !isMerge && this.#options.ifExists === 'skip') return ledger.skip(path);

    if (isFolder(entry)) {
      await this.#inFolder({ path, entry, isAncestor: false }, existing, (place) =>
        this.#contents(place, entry),
      );
    } else {
      const temporary = joinPath(outer.path, `.holdfast-${this.#options.tag}-${number}`);
      await this.#file({ number, path, temporary, entry, replaces: existing !== undefined });
    }
    await this.#added();
  }

  #contents(place: Place, folder: Entry): Promise<void> {
    return pastDamage(place.path, { damage: (path) => this.#tools.ledger.loseFolder(path) }, async () => {
      for await (const entries of this.#options.trees.entries(folder.content)) {
        for (const entry of entries) await this.#entry(place, entry);
      }
    });
  }

  async #inFolder(
    folder: Omit<FolderTask, 'found'>,
    existing: Stats | undefined,
    fill: (place: Place) => Promise<void>,
  ): Promise<void> {
    const { ifExists, resumedFrom = Number.POSITIVE_INFINITY } = this.#options;
    const found = existing === undefined ? 'nothing' : existing.isDirectory() ? 'folder' : 'other';
    const isLeftAlone =
      existing !== undefined &&
      (folder.isAncestor || ifExists === 'skip') &&
      existing.birthtimeMs < resumedFrom;

    if (found === 'folder') await this.#options.flusher.watch(folder.path, existing);
    if (!isLeftAlone) this.#wave.folders.push({ ...folder, found });
    await fill({ path: folder.path, isNew: found !== 'folder' });
    if (!isLeftAlone) this.#folders.push({ ...folder, found });
  }

  async #file(task: Omit<FileTask, 'shape'>): Promise<void> {
    const { ledger } = this.#tools;
    const linkTo = this.#earlierName(task);
    const file: FileTask = { ...task, linkTo, shape: linkTo === undefined ? shapeOf(task.entry) : 'plain' };

    ledger.begin(file);
    if (file.shape === 'pieces') this.#wave.begun.push(file);
    if (file.shape !== 'plain')
      await pastDamage(file.path, { damage: () => ledger.lose(file) }, () => this.#chunks(file));
    if (file.shape !== 'whole') this.#wave.finished.push(file);
  }

  async #chunks(file: FileTask): Promise<void> {
    let offset = 0;
    for await (const pieces of this.#options.trees.pieces(file.entry.content)) {
      for (const { id, length } of pieces) {
        if (id === undefined) this.#tools.run.meter.bytes += length;
        else this.#wave.chunks.push({ id, length, file, offset });
        offset += length;
      }
      if (file.shape === 'pieces') await this.#added(pieces.length);
    }
  }

  /** With ctime in the key, an inode that changed or was reused during the backup is not taken for the same. */
  #earlierName({ path, entry }: Pick<FileTask, 'path' | 'entry'>): BytePath | undefined {
    if (entry.linkDevice === undefined) return undefined;
    const key = `${entry.linkDevice}:${entry.inode}:${entry.ctimeNs}`;
    const earlier = this.#firstNames.get(key);
    if (earlier === undefined) this.#firstNames.set(key, path);
    return earlier;
  }

  async #added(items = 1): Promise<void> {
    this.#items += items;
    if (this.#items >= WAVE_ITEMS) await this.#sendWave();
  }

  async #sendWave(): Promise<void> {
    await this.#writing;
    this.#writing = awaitedLater(writeWave(this.#tools, this.#wave));
    this.#wave = newWave();
    this.#items = 0;
  }
}

function shapeOf(entry: Entry): FileTask['shape'] {
  const { depth, pieces } = entry.content;
  if (!isFile(entry) || pieces.every(({ id }) => id === undefined)) return 'plain';
  return depth === 0 && pieces.length === 1 ? 'whole' : 'pieces';
}
