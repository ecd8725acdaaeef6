import { accessSync, type BigIntStats, constants, opendirSync, realpathSync, statSync } from 'node:fs';
import { HoldfastError } from '../../domain/errors.ts';
import type { FilesSource } from '../../domain/policy.ts';
import type { Snapshot } from '../../domain/snapshot.ts';
import type { Xattr } from '../format/entry.ts';
import { type Selection, selectionOf } from '../selection.ts';
import { type BytePath, display, toNative } from '../system/byte-path.ts';
import { Exclusions } from './exclusions.ts';
import { FolderWalker, identityOf, namesIn, type WalkTools } from './folder-walker.ts';
import type { ParentFolder } from './parent-folder.ts';
import {
  isMissing,
  isSystemError,
  sourceEmptied,
  sourceSwapped,
  sourceUnavailable,
} from './source-errors.ts';
import { entryOf, readXattrs } from './source-file.ts';

/** A source path, or a folder on the way to one. Links are followed here, as the user would follow them. */
interface Found {
  readonly real: BytePath;
  readonly stats: BigIntStats;
}

/**
 * Walks from `/` down to the source's paths and hands what is below them to the FolderWalker. It is strict
 * where that one is lenient: a source path that is missing, emptied or swapped fails the backup.
 */
export class SourceWalker {
  readonly #tools: WalkTools;
  readonly #walker: FolderWalker;
  readonly #source: FilesSource;
  readonly #filesBefore: ReadonlyMap<string, number>;
  readonly #found = new Map<Selection, Found>();
  readonly #paths: Snapshot['paths'] = [];

  constructor(tools: WalkTools, source: FilesSource, parent: Snapshot | undefined) {
    this.#tools = tools;
    this.#walker = new FolderWalker(tools);
    this.#source = source;
    this.#filesBefore = new Map(parent?.paths.map(({ path, files }) => [path, files]));
  }

  /** The paths taken, with how many files each held. Complete once the assembler has finished. */
  get paths(): Snapshot['paths'] {
    return this.#paths;
  }

  async walk(parent: ParentFolder): Promise<void> {
    const root = selectionOf(this.#source.paths);
    // All are looked up first, so that a wrong path fails the backup before hours are spent on the others.
    this.#find(root);
    await this.#counted(root, () => this.#contents(root, parent, undefined));
  }

  /** When a share drops, its files seem to have vanished one by one. Only its top shows the truth. */
  checkStillThere(): void {
    for (const [node, { stats }] of this.#found) {
      if (node.named === undefined || !stats.isDirectory()) continue;
      try {
        if (identityOf(lookUp(node).stats) !== identityOf(stats)) throw sourceSwapped(node.path);
      } catch (error) {
        if (!isSystemError(error)) throw error;
        throw isMissing(error) ? sourceSwapped(node.path) : sourceUnavailable(node.path, error);
      }
    }
  }

  #find(node: Selection): void {
    for (const child of node.children.values()) this.#find(child);
    try {
      const found = lookUp(node);
      this.#found.set(node, found);
      if (node.named !== undefined && this.#tools.leaveOut.has(identityOf(found.stats)))
        throw sourceIsOurs(node);
    } catch (error) {
      if (!isSystemError(error)) throw error;
      if (!isMissing(error) || !this.#source.allowEmpty) throw sourceUnavailable(node.path, error);
      if (node.named !== undefined) this.#tools.tally.warnings.push(`${display(node.path)} does not exist.`);
    }
  }

  async #visit(
    name: BytePath,
    node: Selection,
    parent: ParentFolder,
    exclusions?: Exclusions,
  ): Promise<void> {
    const found = this.#found.get(node);
    if (!found) return;
    const { assembler } = this.#tools;

    await this.#counted(node, async () => {
      if (!found.stats.isDirectory()) {
        const step = await this.#walker.leaf(
          parent,
          { name, path: node.path, real: found.real },
          found.stats,
        );
        return step && assembler.push(step);
      }

      await assembler.push({ kind: 'enter' });
      await this.#contents(node, await parent.folder(name), exclusions);
      const entry = { ...entryOf(name, found.stats), xattrs: xattrsOf(node, found) };
      await assembler.push({ kind: 'leave', entry });
    });
  }

  /** `outer` is set inside another source path, where everything is taken and not just the way down. */
  async #contents(node: Selection, parent: ParentFolder, outer: Exclusions | undefined): Promise<void> {
    const real = this.#found.get(node)?.real ?? node.path;
    const exclusions = node.named === undefined ? outer : new Exclusions(node.path, this.#source.exclude);
    const names = new Set([...node.children.keys(), ...(exclusions ? namesIn(real) : [])]);

    for (const name of [...names].sort()) {
      const child = node.children.get(name);
      if (child) await this.#visit(name, child, parent, exclusions);
      else if (exclusions) await this.#walker.visit({ path: node.path, real, parent, exclusions }, name);
    }
  }

  /** Counts the files that `take` adds, once the assembler gets to them. */
  async #counted(node: Selection, take: () => Promise<void>): Promise<void> {
    const { assembler, tally } = this.#tools;
    let start = 0;
    const begin = (): void => {
      start = tally.files;
    };

    await assembler.push({ kind: 'call', call: begin });
    await take().catch((error: unknown) => {
      throw isSystemError(error) ? sourceUnavailable(node.path, error) : error;
    });
    await assembler.push({ kind: 'call', call: () => this.#record(node, tally.files - start) });
  }

  #record({ named }: Selection, files: number): void {
    if (named === undefined) return;
    this.#paths.push({ path: named, files });

    const before = this.#filesBefore.get(named) ?? 0;
    if (files > 0 || before === 0 || this.#source.allowEmpty) return;
    this.checkStillThere();
    throw sourceEmptied(named, before);
  }
}

function lookUp(node: Selection): Found {
  const real = realpathSync.native(toNative(node.path), 'latin1');
  const stats = statSync(toNative(real), { bigint: true });
  if (node.named === undefined) return { real, stats };

  if (stats.isDirectory()) opendirSync(toNative(real)).closeSync();
  else accessSync(toNative(real), constants.R_OK);
  return { real, stats };
}

/** A folder above the source need only be passable, so its attributes may be out of reach. */
function xattrsOf(node: Selection, { real }: Found): Xattr[] {
  try {
    return readXattrs(real);
  } catch (error) {
    if (node.named !== undefined) throw error;
    return [];
  }
}

function sourceIsOurs(node: Selection): HoldfastError {
  const message = `${display(node.path)} is a target or Holdfast's data folder, so it cannot be a source.`;
  return new HoldfastError('backup_unsupported', message, {
    hint: 'Back up to another folder, or replicate.',
  });
}
