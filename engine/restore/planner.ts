import type { BigIntStats } from 'node:fs';
import type { IfExists } from '../../domain/job.ts';
import { type Entry, isFolder } from '../format/entry.ts';
import type { TreeReader } from '../read/tree-reader.ts';
import { checkFolderPath, pastDamage } from '../read/walk.ts';
import { type BytePath, joinPath } from '../system/byte-path.ts';
import { SEALING_FLAGS } from '../system/inode-flags.ts';
import { giveWay } from '../threads/give-way.ts';
import type { Chosen } from './choice.ts';
import { blocked, lookAt } from './destination.ts';
import { FilePlanner } from './file-planner.ts';
import type { Flusher } from './flusher.ts';
import type { FolderTask } from './protocol.ts';
import { isUnfinished, resembles } from './unfinished.ts';
import type { WaveTools } from './wave.ts';
import { Waves } from './waves.ts';

export interface PlanOptions {
  readonly trees: TreeReader;
  readonly flusher: Flusher;
  readonly ifExists: IfExists;
  /** An earlier attempt at this job found the way clear, and may have written. */
  readonly isResumed: boolean;
}

interface Place {
  readonly path: BytePath;
  /** In a `new` folder nothing can be in the way. An `unfinished` one was made by a restore that was cut off. */
  readonly state: 'new' | 'unfinished' | 'old';
}

/** An entry, and what is at its path. */
interface Sight {
  readonly path: BytePath;
  readonly entry: Entry;
  readonly existing: BigIntStats | undefined;
  readonly isLeftOver: boolean;
  readonly mayBeOurs: boolean;
}

const LOOKS_AT_ONCE = 64;

/** A group ends with any folder, since what was seen beyond it would be old by the time the folder is done. */
function* inGroups(entries: readonly Entry[]): Generator<Entry[]> {
  let group: Entry[] = [];
  for (const entry of entries) {
    if (group.push(entry) < LOOKS_AT_ONCE && !isFolder(entry)) continue;
    yield group;
    group = [];
  }
  if (group.length > 0) yield group;
}

/** Walks what was chosen, decides what to do at each path, and has it written a wave at a time. */
export class Planner {
  readonly #tools: WaveTools;
  readonly #options: PlanOptions;
  readonly #waves: Waves;
  readonly #files: FilePlanner;
  /** Children before parents, which is the order in which they get their mode and time. */
  readonly #folders: FolderTask[] = [];
  #destination: BytePath = '/';

  constructor(tools: WaveTools, options: PlanOptions) {
    this.#tools = tools;
    this.#options = options;
    this.#waves = new Waves(tools, options.flusher);
    this.#files = new FilePlanner(tools, options.trees, this.#waves);
  }

  /** Returns the folders, whose metadata is yet to be set. */
  async restore(destination: BytePath, chosen: readonly Chosen[]): Promise<FolderTask[]> {
    this.#destination = destination;
    await using waves = this.#waves;
    for (const each of chosen) await this.#chosen({ path: destination, state: 'old' }, each);
    await waves.finish();
    return this.#folders;
  }

  async #chosen(outer: Place, { entry, only }: Chosen): Promise<void> {
    if (!only) return this.#entries(outer, [entry], 'top');

    const path = joinPath(outer.path, entry.name);
    const existing = outer.state === 'new' ? undefined : await lookAt(path);
    if (existing && !existing.isDirectory()) throw blocked(path);

    await this.#inFolder(outer, { path, entry, role: 'ancestor' }, existing, async (place) => {
      for (const each of only) await this.#chosen(place, each);
    });
  }

  /** Looks at several paths at once, since a call to a thread for each would cost more than the looking. */
  async #look(outer: Place, entries: readonly Entry[]): Promise<Sight[]> {
    const paths = entries.map(({ name }) => joinPath(outer.path, name));
    const found = outer.state === 'new' ? [] : await Promise.all(paths.map(lookAt));
    const sights = entries.map((entry, at) => this.#sightOf(outer, paths[at] as BytePath, entry, found[at]));
    await this.#files.compareAhead(sights.filter(({ mayBeOurs }) => mayBeOurs));
    return sights;
  }

  #sightOf(outer: Place, path: BytePath, entry: Entry, existing: BigIntStats | undefined): Sight {
    const isLookalike = existing !== undefined && resembles(existing, entry);
    const isLeftOver = isLookalike && outer.state === 'unfinished';
    // A job may resume days later, and what someone has written or changed there since is theirs.
    const mayBeOurs = isLeftOver || (isLookalike && this.#options.isResumed);
    return { path, entry, existing, isLeftOver, mayBeOurs };
  }

  async #entries(outer: Place, entries: readonly Entry[], role: FolderTask['role']): Promise<void> {
    for (const group of inGroups(entries))
      for (const sight of await this.#look(outer, group)) await this.#entry(outer, sight, role);
  }

  async #entry(outer: Place, sight: Sight, role: FolderTask['role']): Promise<void> {
    const { path, entry, existing } = sight;
    if (existing && this.#mayHaveSealed(existing, entry)) await this.#tools.writers[0].call('unseal', path);

    if (!isFolder(entry)) await this.#file(outer, sight);
    else if (existing && !existing.isDirectory() && this.#options.ifExists === 'skip')
      this.#tools.ledger.skip(path);
    else
      await this.#inFolder(outer, { path, entry, role }, existing, (place) => this.#contents(place, entry));
    if (this.#waves.isFull) await this.#waves.send();
  }

  /** An attempt that was killed at its very end has made paths immutable, and they would refuse this one. */
  #mayHaveSealed(existing: BigIntStats, entry: Entry): boolean {
    const { isResumed, ifExists } = this.#options;
    if (!isResumed || ifExists === 'skip' || !(entry.inodeFlags & SEALING_FLAGS)) return false;
    return resembles(existing, entry);
  }

  async #file(outer: Place, { path, entry, existing, isLeftOver, mayBeOurs }: Sight): Promise<void> {
    const { ifExists } = this.#options;
    if (mayBeOurs && (await this.#files.keepIfWhole(path, entry))) return;
    if (existing && !isLeftOver && ifExists === 'skip') {
      await this.#warnIfInexact(path, entry, existing);
      return this.#tools.ledger.skip(path);
    }

    const replaces = mayBeOurs || (existing !== undefined && ifExists === 'overwrite');
    const isFlushed = outer.state === 'old' && (replaces || ifExists === 'skip');
    await this.#files.write({ path, entry, replaces, isFlushed }, outer.state !== 'new');
  }

  /** Skipping cannot tell what an earlier attempt left inexact from what was always there, so it warns of both. */
  async #warnIfInexact(path: BytePath, entry: Entry, existing: BigIntStats): Promise<void> {
    const { writers, ledger } = this.#tools;
    if (!this.#options.isResumed || !resembles(existing, entry)) return;
    if (await writers[0].call('hasMetadata', { path, entry })) return;
    const problem =
      'may be from an earlier attempt, and its owner, mode, time or attributes are not as stored';
    ledger.note([{ kind: 'inexact', path, problem }]);
  }

  #contents(place: Place, folder: Entry): Promise<void> {
    return pastDamage(place.path, { damage: (path) => this.#tools.ledger.loseFolder(path) }, async () => {
      checkFolderPath(place.path.length - this.#destination.length);
      for await (const entries of this.#options.trees.entries(folder.content)) {
        await giveWay();
        await this.#entries(place, entries, 'inner');
      }
    });
  }

  async #inFolder(
    outer: Place,
    folder: Omit<FolderTask, 'found'>,
    existing: BigIntStats | undefined,
    fill: (place: Place) => Promise<void>,
  ): Promise<void> {
    const { ifExists, flusher } = this.#options;
    const isThere = existing?.isDirectory() === true;
    const isLeftOver = isThere && (outer.state === 'unfinished' || isUnfinished(existing));
    const isLeftAlone = isThere && !isLeftOver && (folder.role === 'ancestor' || ifExists === 'skip');
    const isFree = isLeftOver || (isThere && !isLeftAlone && ifExists === 'fail');
    const found = isFree ? 'free folder' : isThere ? 'folder' : this.#obstacleOf(existing);

    if (isThere) await flusher.watch(folder.path, existing);
    if (!isLeftAlone) this.#waves.addFolder({ ...folder, found });
    else if (folder.role !== 'ancestor') await this.#warnIfInexact(folder.path, folder.entry, existing);
    await fill({ path: folder.path, state: isFree ? 'unfinished' : isThere ? 'old' : 'new' });
    if (isLeftAlone) return;

    this.#folders.push({ ...folder, found });
    this.#tools.ledger.finishedFolder(folder);
  }

  /** What may not be replaced counts as nothing, so that making the folder fails on it. */
  #obstacleOf(existing: BigIntStats | undefined): FolderTask['found'] {
    return existing && this.#options.ifExists === 'overwrite' ? 'other' : 'nothing';
  }
}
