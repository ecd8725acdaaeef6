import { accessSync, constants, realpathSync } from 'node:fs';
import type { FilesSource } from '../../domain/policy.ts';
import type { Snapshot } from '../../domain/snapshot.ts';
import { isFile, isFolder, isSymlink } from '../format/entry.ts';
import { type Selection, selectionOf } from '../selection.ts';
import { type BytePath, splitPath, toNative } from '../system/byte-path.ts';
import { type FileStat, identityOf, statAt } from '../system/file-stat.ts';
import { AT_FDCWD } from '../system/libc.ts';
import { OpenFolder } from '../system/open-folder.ts';
import { FolderWalker } from './folder-walker.ts';
import { identitiesOf, isKernelMade, Rules } from './rules.ts';
import {
  isMissing,
  isSystemError,
  sourceEmptied,
  sourceSwapped,
  sourceUnavailable,
  sourceUnsupported,
} from './source-errors.ts';
import { type Attributes, entryOf, NO_ATTRIBUTES, readAttributes } from './source-file.ts';
import type { Visitor } from './visitor.ts';

export interface SourceSetup {
  readonly source: FilesSource;
  /** Folders that are never backed up, such as a target inside the source. */
  readonly leaveOut: readonly string[];
  /** The last restore point, to tell a source that was emptied from one that was always empty. */
  readonly parent: Snapshot | undefined;
}

/** A source path, or a folder on the way to one. Links are followed here, as the user would follow them. */
interface Found {
  readonly real: BytePath;
  readonly stat: FileStat;
}

/**
 * Walks from `/` down to the source's paths and hands what is below them to the FolderWalker. It is strict
 * where that one is lenient: a source path that is missing, emptied or swapped fails the backup.
 */
export class SourceWalker {
  readonly #visitor: Visitor;
  readonly #walker: FolderWalker;
  readonly #source: FilesSource;
  readonly #ownFolders: ReadonlySet<string>;
  readonly #filesBefore: ReadonlyMap<string, number>;
  readonly #found = new Map<Selection, Found>();
  readonly #paths: Snapshot['paths'] = [];

  constructor({ source, leaveOut, parent }: SourceSetup, visitor: Visitor) {
    this.#visitor = visitor;
    this.#walker = new FolderWalker(visitor);
    this.#source = source;
    this.#ownFolders = identitiesOf(leaveOut);
    this.#filesBefore = new Map(parent?.paths.map(({ path, files }) => [path, files]));
  }

  /** Returns the paths taken, with how many files each held. The visitor has settled by then. */
  async walk(): Promise<Snapshot['paths']> {
    const root = selectionOf(this.#source.paths);
    // All are looked up first, so that a wrong path fails the backup before hours are spent on the others.
    this.#find(root, false);
    await this.#counted(root, async () => {
      using folder = OpenFolder.at('/', root.named === undefined ? 'pass' : 'read');
      await this.#contents(root, folder, undefined);
      await this.#visitor.settle();
    });
    this.#checkStillThere();
    return this.#paths;
  }

  #find(node: Selection, isInsideSource: boolean): void {
    for (const child of node.children.values()) this.#find(child, isInsideSource || node.named !== undefined);
    try {
      // The restore point could hold the link or what is behind it under that name, but not both.
      if (isInsideSource && isSymlink(statAt(AT_FDCWD, node.path)))
        throw sourceUnsupported(node.path, 'link');
      const found = lookUp(node);
      if (node.named !== undefined) this.#checkUsable(node.path, found);
      this.#found.set(node, found);
    } catch (error) {
      if (!isSystemError(error)) throw error;
      if (!isMissing(error) || !this.#source.allowEmpty) throw sourceUnavailable(node.path, error);
      if (node.named !== undefined) this.#visitor.absent(node.path);
    }
  }

  #checkUsable(path: BytePath, { real, stat }: Found): void {
    if (!isFolder(stat) && !isFile(stat)) throw sourceUnsupported(path, 'special');
    if (this.#ownFolders.has(identityOf(stat))) throw sourceUnsupported(path, 'own');

    accessSync(toNative(real), constants.R_OK);
    using folder = OpenFolder.at(isFolder(stat) ? real : splitPath(real)[0], 'pass');
    if (isKernelMade(folder)) throw sourceUnsupported(path, 'kernel');
  }

  /** `rules` is set inside another source path, where everything is taken and not just the way down. */
  async #visit(name: BytePath, node: Selection, rules: Rules | undefined): Promise<void> {
    const found = this.#found.get(node);
    if (!found) return;
    await this.#counted(node, () =>
      isFolder(found.stat) ? this.#folder(name, node, found, rules) : this.#file(name, node, found),
    );
  }

  async #file(name: BytePath, node: Selection, { real }: Found): Promise<void> {
    const [outer, nameOnDisk] = splitPath(real);
    using folder = OpenFolder.at(outer, 'pass');
    const stat = folder.stat(nameOnDisk);
    if (!isFile(stat)) throw sourceSwapped(node.path);

    const before = this.#visitor.files;
    await this.#visitor.leaf({ path: node.path, name, folder, nameOnDisk }, stat);
    await this.#visitor.settle();
    if (this.#visitor.files === before)
      throw sourceUnavailable(node.path, new Error("the job's log says why"));
  }

  async #folder(name: BytePath, node: Selection, found: Found, outer: Rules | undefined): Promise<void> {
    const isLeftOut = node.named === undefined && outer?.leaveOutFolder(node.path, found.real);
    const rules = isLeftOut ? undefined : outer;
    const isTaken = node.named !== undefined || rules !== undefined;
    const folder = OpenFolder.at(found.real, isTaken ? 'read' : 'pass');
    const stat = folder.stat();
    if (identityOf(stat) !== identityOf(found.stat)) throw sourceSwapped(node.path);

    const onFailure = (error: unknown): void => this.#visitor.lacksAttributes?.(node.path, error);
    const attributes = isTaken ? readAttributes(folder.descriptor, onFailure) : attributesIfAllowed(folder);
    await this.#visitor.enter(node.path, entryOf(name, stat, attributes));
    await this.#contents(node, folder, rules);
    await this.#visitor.leave(folder);
  }

  async #contents(node: Selection, folder: OpenFolder, outer: Rules | undefined): Promise<void> {
    const rules = node.named === undefined ? outer : new Rules(node.path, this.#source, this.#ownFolders);
    const listed = rules ? folder.names() : [];
    const names =
      node.children.size === 0 ? listed : [...new Set([...node.children.keys(), ...listed])].sort();

    const visitChild = (name: BytePath): Promise<void> | undefined => {
      const child = node.children.get(name);
      return child && this.#visit(name, child, rules);
    };

    if (!rules) for (const name of names) await visitChild(name);
    else
      await this.#walker.visitAll(
        { path: node.path, folder, stat: folder.stat(), rules, depth: 0 },
        names,
        visitChild,
      );
  }

  /** Records how many files `take` adds to a source path. */
  async #counted({ path, named }: Selection, take: () => Promise<void>): Promise<void> {
    const count = async (): Promise<number> => {
      if (named !== undefined) await this.#visitor.settle();
      return this.#visitor.files;
    };

    const start = await count();
    await take().catch((error: unknown) => {
      throw isSystemError(error) ? sourceUnavailable(path, error) : error;
    });
    if (named !== undefined) this.#record(named, (await count()) - start);
  }

  #record(path: string, files: number): void {
    this.#paths.push({ path, files });

    const before = this.#filesBefore.get(path) ?? 0;
    if (files > 0 || before === 0 || this.#source.allowEmpty) return;
    this.#checkStillThere();
    throw sourceEmptied(path, before);
  }

  /** When a share drops, its files seem to have vanished one by one. Only its top shows the truth. */
  #checkStillThere(): void {
    for (const [node, { stat }] of this.#found) {
      if (node.named === undefined || !isFolder(stat)) continue;
      try {
        if (identityOf(lookUp(node).stat) !== identityOf(stat)) throw sourceSwapped(node.path);
      } catch (error) {
        if (!isSystemError(error)) throw error;
        throw isMissing(error) ? sourceSwapped(node.path) : sourceUnavailable(node.path, error);
      }
    }
  }
}

function lookUp(node: Selection): Found {
  const real = realpathSync.native(toNative(node.path), 'latin1');
  const stat = statAt(AT_FDCWD, real);
  if (!isFolder(stat)) return { real, stat };

  // Opening it has an automounter mount what belongs there.
  using folder = OpenFolder.at(real, 'pass');
  return { real, stat: folder.stat() };
}

/** A folder above the source need only be passable, so its attributes may be out of reach. */
function attributesIfAllowed(folder: OpenFolder): Attributes {
  try {
    return readAttributes(folder.pathTo('.'));
  } catch {
    return NO_ATTRIBUTES;
  }
}
