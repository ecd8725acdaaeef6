import { count } from '../../domain/count.ts';
import { HoldfastError } from '../../domain/errors.ts';
import { spell, spellText, unspell } from '../../domain/path-spelling.ts';
import type { Snapshot } from '../../domain/snapshot.ts';
import type { Content } from '../format/content.ts';
import { corrupt } from '../format/corrupt.ts';
import { type Entry, isFolder } from '../format/entry.ts';
import type { TreeReader } from '../read/tree-reader.ts';
import { rootOf } from '../read/walk.ts';
import type { Log } from '../run.ts';
import { bytePathOf, isWithin, type Selection, selectionOf } from '../selection.ts';
import type { BytePath } from '../system/byte-path.ts';

/** An entry that was asked for, with all below it, or a folder on the way to some that were. */
export interface Chosen {
  readonly entry: Entry;
  readonly only: readonly Chosen[] | undefined;
}

/** Finds the spelled paths in the restore point. One that is not there fails the restore before it begins. */
export async function choose(
  trees: TreeReader,
  snapshot: Snapshot,
  paths: readonly string[] = ['/'],
): Promise<Chosen[]> {
  // A folder above the source was never backed up as such, so asking for it means the source paths in it.
  const sources = snapshot.paths.map(({ path }) => spellText(path));
  const wanted = paths
    .map((path) => spell(bytePathOf(path)))
    .flatMap((path) => {
      if (sources.some((source) => isWithin(path, source))) return [path];
      const below = sources.filter((source) => isWithin(source, path));
      return below.length > 0 || path === '/' ? below : [path];
    });

  const missing: BytePath[] = [];
  const chosen = await chooseIn(trees, rootOf(snapshot), selectionOf(wanted, unspell), missing);
  const [first] = missing;
  if (first === undefined) return chosen;
  if (sources.some((source) => unspell(source) === first))
    throw corrupt(`The restore point is damaged: its tree lacks its source path ${spell(first)}.`);

  const others = missing.length > 1 ? ` (nor ${count(missing.length - 1, 'other path')})` : '';
  throw new HoldfastError('not_found', `The restore point does not hold ${spell(first)}${others}.`, {
    hint: `Give each path as it was on the host. The restore point holds: ${sources.slice(0, 10).join(', ')}`,
  });
}

/** A restore that lacks files must say so, also when it was the backup that could not read them. */
export function warningsOfGaps(snapshot: Snapshot, paths: readonly string[] | undefined, log: Log): string[] {
  const wanted = (paths ?? ['/']).map(bytePathOf);
  const missed = snapshot.unreadable.filter((path) =>
    wanted.some((folder) => isWithin(unspell(path), folder)),
  );
  for (const path of missed)
    log('warning', `${path} is not in the restore point: the backup could not read it.`);

  const { unreadable } = snapshot.sizes;
  const areAllNamed = snapshot.unreadable.length === unreadable;
  if (areAllNamed && missed.length === 0) return [];
  return [`The restore point is partial: its backup could not read ${count(unreadable, 'path')}.`];
}

async function chooseIn(
  trees: TreeReader,
  folder: Content,
  node: Selection,
  missing: BytePath[],
): Promise<Chosen[]> {
  const chosen: Chosen[] = [];
  const unseen = new Set(node.children.values());

  for await (const entries of trees.entries(folder)) {
    for (const entry of entries) {
      const child = node.children.get(entry.name);
      if (!child && node.path === '/' && node.named !== undefined) chosen.push({ entry, only: undefined });
      if (!child || (child.children.size > 0 && !isFolder(entry))) continue;

      unseen.delete(child);
      const below =
        child.children.size > 0 ? await chooseIn(trees, entry.content, child, missing) : undefined;
      const isWhole = child.named !== undefined || node.named !== undefined;
      chosen.push({ entry, only: isWhole ? undefined : below });
    }
  }

  for (const child of unseen) missing.push(...namedIn(child));
  return chosen;
}

function namedIn(node: Selection): BytePath[] {
  return node.named === undefined ? [...node.children.values()].flatMap(namedIn) : [node.path];
}
