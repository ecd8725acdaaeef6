import type { IfExists } from '../../domain/job.ts';
import { type Entry, isFolder, isSymlink } from '../format/entry.ts';
import type { TreeReader } from '../read/tree-reader.ts';
import { type BytePath, joinPath } from '../system/byte-path.ts';
import type { Chosen } from './choice.ts';
import { blocked, isEmptyFolder, linked, lookAt, namesIn, occupied } from './destination.ts';
import type { Site } from './protocol.ts';
import { isUnfinished, resembles, temporaryName } from './unfinished.ts';

export interface Way {
  readonly site: Site;
  readonly trees: TreeReader;
  readonly ifExists: IfExists;
  readonly signal: AbortSignal;
}

/** Throws, before any write, if something is in the way that the restore may not replace or pass over. */
export async function checkWayIsClear(
  way: Way,
  chosen: readonly Chosen[],
  folder: BytePath = way.site.destination,
  isInUnfinished = false,
): Promise<void> {
  for (const { entry, only } of chosen) {
    const path = joinPath(folder, entry.name);
    const existing = await lookAt(path);
    if (!existing) continue;

    const isLeftOver = isInUnfinished || isUnfinished(existing);
    if (only) {
      if (!existing.isDirectory()) throw blocked(path);
      await checkWayIsClear(way, only, path, isLeftOver);
    } else if (way.ifExists === 'overwrite') {
      if (existing.isSymbolicLink() && !isSymlink(entry)) throw linked(path);
    } else if (way.ifExists === 'fail') {
      // An empty folder, such as a fresh mount point, holds nothing that could be lost.
      if (isFolder(entry) && existing.isDirectory() && (await isEmptyFolder(path))) continue;
      if (!isLeftOver) throw occupied(path);
      await checkIsPartOf(way, path, entry);
    }
  }
}

/** An unfinished restore is carried on only if it holds nothing else, such as files of another point. */
async function checkIsPartOf(way: Way, path: BytePath, entry: Entry): Promise<void> {
  way.signal.throwIfAborted();
  const existing = await lookAt(path);
  if (!existing) return;
  if (isFolder(entry) ? !existing.isDirectory() : !resembles(existing, entry)) throw occupied(path);
  if (!isFolder(entry)) return;

  const names = new Set(await namesIn(path));
  for await (const entries of way.trees.entries(entry.content)) {
    for (const inner of entries) {
      const innerPath = joinPath(path, inner.name);
      if (names.delete(inner.name)) await checkIsPartOf(way, innerPath, inner);
      if (names.size > 0) names.delete(temporaryName(way.site, innerPath));
    }
  }
  for (const name of names) throw occupied(joinPath(path, name));
}
