import { HoldfastError } from '../../domain/errors.ts';
import { spell, spellText, unspell } from '../../domain/path-spelling.ts';
import type { Snapshot } from '../../domain/snapshot.ts';
import { type Entry, FILE_TYPES, isSymlink } from '../format/entry.ts';
import type { TreeReader } from '../read/tree-reader.ts';
import { rootOf } from '../read/walk.ts';
import { isWithin, partsOf } from '../selection.ts';
import type { BytePath } from '../system/byte-path.ts';
import { type Found, Listing } from './listing.ts';

/** Nothing is kept of `/` but what is in it. */
const ROOT: Omit<Entry, 'content'> = {
  name: '',
  mode: FILE_TYPES.folder | 0o755,
  uid: 0,
  gid: 0,
  mtimeNs: 0n,
  ctimeNs: 0n,
  inode: 0n,
  linkDevice: undefined,
  unsettled: false,
  changed: false,
  xattrs: [],
  inodeFlags: 0,
  linkTarget: '',
  device: 0n,
};

/** The files of one restore point. */
export interface PointTree {
  readonly trees: TreeReader;
  readonly snapshot: Snapshot;
  readonly repositoryId: string;
}

/** Reads just the folders on the way. Links are not followed. */
export async function lookUp(point: PointTree, path: BytePath): Promise<Found | undefined> {
  const nearest = await nearestTo(point, path);
  return nearest.path === path ? nearest : undefined;
}

export async function requirePath(point: PointTree, path: BytePath): Promise<Found> {
  const nearest = await nearestTo(point, path);
  if (nearest.path === path) return nearest;
  throw new HoldfastError('not_found', `The restore point does not hold ${spell(path)}.`, {
    hint: whyAbsent(point.snapshot, path, nearest),
  });
}

/** Whether the backup could not read the path, or a folder above it. */
export function wasUnreadable({ unreadable }: Snapshot, path: BytePath): boolean {
  return unreadable.some((gap) => isWithin(path, unspell(gap)));
}

/** A manifest names only the first of the paths that its backup missed, so any absent path may be among the rest. */
export function hasUnnamedGaps({ unreadable, sizes }: Snapshot): boolean {
  return unreadable.length < sizes.unreadable;
}

async function nearestTo({ trees, snapshot }: PointTree, path: BytePath): Promise<Found> {
  let nearest: Found = { path: '/', entry: { ...ROOT, content: rootOf(snapshot) } };
  for (const name of partsOf(path)) {
    const inner = await (await Listing.of(trees, nearest)).find(name);
    if (!inner) break;
    nearest = inner;
  }
  return nearest;
}

function whyAbsent(snapshot: Snapshot, path: BytePath, nearest: Found): string {
  if (wasUnreadable(snapshot, path)) return 'The point is partial: its backup could not read that path.';
  if (isSymlink(nearest.entry)) {
    return `${spell(nearest.path)} is a link to ${spell(nearest.entry.linkTarget)}, and links are not followed.`;
  }
  if (hasUnnamedGaps(snapshot)) {
    return `The point is partial, and its backup may have failed to read that path. The nearest is ${spell(nearest.path)}.`;
  }
  const sources = snapshot.paths.slice(0, 10).map((source) => spellText(source.path));
  return `Give the path as it was on the host. The nearest is ${spell(nearest.path)}, and the point holds: ${sources.join(', ')}`;
}
