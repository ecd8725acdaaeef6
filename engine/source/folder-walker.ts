import { constants } from 'node:os';
import { type Entry, isFolder } from '../format/entry.ts';
import { MAX_FOLDER_PATH } from '../format/limits.ts';
import { type BytePath, joinPath } from '../system/byte-path.ts';
import { errnoOf, systemError } from '../system/errno.ts';
import { birthAt, type FileStat, identityOf } from '../system/file-stat.ts';
import type { OpenFolder } from '../system/open-folder.ts';
import { giveWay } from '../threads/give-way.ts';
import { CACHE_TAG, type Rules } from './rules.ts';
import { isSystemError, sourceSwapped } from './source-errors.ts';
import { entryOf, NO_ATTRIBUTES, readAttributes } from './source-file.ts';
import type { Visitor } from './visitor.ts';

/** Folders nest without limit, and open files have one. Below this depth only the innermost is held open. */
const MAX_HELD_DEPTH = 32;

/** A folder that is being walked. */
export interface Place {
  readonly path: BytePath;
  readonly folder: OpenFolder;
  readonly stat: FileStat;
  readonly rules: Rules;
  readonly depth: number;
}

interface Opened {
  readonly folder: OpenFolder;
  readonly stat: FileStat;
  readonly entry: Entry;
  readonly names: readonly BytePath[];
}

type Outcome = 'vanished' | undefined;

/** Walks the names in a folder and all below them. What cannot be read is told to the visitor and left out. */
export class FolderWalker {
  readonly #visitor: Visitor;

  constructor(visitor: Visitor) {
    this.#visitor = visitor;
  }

  /** `names` have just been listed. `instead` may take one over, by returning a promise. */
  async visitAll(
    place: Place,
    names: readonly BytePath[],
    instead?: (name: BytePath) => Promise<void> | undefined,
  ): Promise<void> {
    const listedAt = Date.now();
    let hasLostOne = false;
    for (const name of names) {
      const visit = instead?.(name) ?? this.#visit(place, name);
      if ((visit instanceof Promise ? await visit : visit) === 'vanished') hasLostOne = true;
    }
    if (hasLostOne) this.#reportRenamed(place, new Set(names), BigInt(listedAt) * 1_000_000n);
  }

  /** What seemed to vanish may be a whole tree under a new name. A folder that is older than the listing is. */
  #reportRenamed(place: Place, listed: ReadonlySet<BytePath>, listedNs: bigint): void {
    const { folder, rules } = place;
    for (const name of unlessFailing(() => folder.names()) ?? []) {
      const path = joinPath(place.path, name);
      if (listed.has(name) || rules.forName(path, true) !== undefined) continue;
      const isOldFolder = unlessFailing(
        () => isFolder(folder.stat(name)) && (birthAt(folder.descriptor, name) ?? 0n) < listedNs,
      );
      if (isOldFolder) this.#visitor.renamed(path);
    }
  }

  #visit(place: Place, name: BytePath): Promise<unknown> | Outcome {
    const path = joinPath(place.path, name);
    try {
      const stat = this.#statIfWanted(place, name, path);
      if (!stat) return giveWay();
      if (isFolder(stat)) return this.#descend(place, path, this.#open(place, name, path, stat));

      const taking = this.#visitor.leaf({ path, name, folder: place.folder, nameOnDisk: name }, stat);
      return taking?.catch((error: unknown) => this.#failed(path, error));
    } catch (error) {
      return this.#failed(path, error);
    }
  }

  #failed(path: BytePath, error: unknown): Outcome {
    if (!isSystemError(error)) throw error;
    this.#visitor.failed(path, error);
    return errnoOf(error) === 'ENOENT' ? 'vanished' : undefined;
  }

  #statIfWanted({ folder, rules }: Place, name: BytePath, path: BytePath): FileStat | undefined {
    // What is left out whatever its kind is not even looked at, since it may be a mount that hangs.
    const asFile = rules.forName(path, false);
    const stat =
      asFile !== undefined && rules.forName(path, true) !== undefined ? undefined : folder.stat(name);
    const rule = stat && isFolder(stat) ? (rules.forName(path, true) ?? rules.forFolder(stat)) : asFile;
    if (rule === undefined) return stat;

    this.#visitor.dropped(path, rule, 'path');
    return undefined;
  }

  #open(outer: Place, name: BytePath, path: BytePath, seen: FileStat): Opened {
    if (path.length > MAX_FOLDER_PATH) throw systemError(constants.errno.ENAMETOOLONG, 'open');
    if (seen.volume !== outer.stat.volume) {
      const emptied = this.#unlessMountWanted(outer, name, path);
      if (emptied) return emptied;
    }

    using held = new DisposableStack();
    const folder = held.use(outer.folder.folder(name, 'read'));
    const stat = folder.stat();
    const onFailure = (error: unknown): void => this.#visitor.lacksAttributes?.(path, error);
    const entry = entryOf(name, stat, readAttributes(folder.descriptor, onFailure));
    const names = folder.names();
    const rule = outer.rules.forCache(folder, names);
    if (rule !== undefined) this.#visitor.dropped(path, rule, 'contents');

    held.move();
    return { folder, stat, entry, names: rule === undefined ? names : [CACHE_TAG] };
  }

  /** A mount that is left out need not be readable. */
  #unlessMountWanted(outer: Place, name: BytePath, path: BytePath): Opened | undefined {
    using held = new DisposableStack();
    const folder = held.use(outer.folder.folder(name, 'pass'));
    const rule = outer.rules.forMount(folder);
    if (rule === undefined) return undefined;

    const stat = folder.stat();
    this.#visitor.dropped(path, rule, 'contents');
    held.move();
    return { folder, stat, entry: entryOf(name, stat, NO_ATTRIBUTES), names: [] };
  }

  async #descend(outer: Place, path: BytePath, { folder, stat, entry, names }: Opened): Promise<void> {
    const place = { path, folder, stat, rules: outer.rules, depth: outer.depth + 1 };
    const letsGo = place.depth > MAX_HELD_DEPTH && names.length > 0 && folder.isPassable;
    await this.#visitor.enter(path, entry);
    if (letsGo) {
      await this.#visitor.settle();
      outer.folder.close();
    }

    await this.visitAll(place, names);

    if (letsGo) {
      outer.folder.reopenFrom(folder);
      if (identityOf(outer.folder.stat()) !== identityOf(outer.stat)) throw sourceSwapped(path);
    }
    await this.#visitor.leave(folder);
  }
}

function unlessFailing<Result>(look: () => Result): Result | undefined {
  try {
    return look();
  } catch (error) {
    if (!isSystemError(error)) throw error;
    return undefined;
  }
}
