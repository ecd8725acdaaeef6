import { isDeepStrictEqual } from 'node:util';
import type { FileChange } from '../../domain/files.ts';
import type { Page } from '../../domain/page.ts';
import { spell } from '../../domain/path-spelling.ts';
import type { Content } from '../format/content.ts';
import { isFolder } from '../format/entry.ts';
import { type BytePath, splitPath } from '../system/byte-path.ts';
import { type Children, type Paging, pageBelow } from './depth-first.ts';
import { type Found, Listing } from './listing.ts';
import { lookUp, type PointTree, requirePath } from './point-tree.ts';
import { changeBetween, versionOf } from './version.ts';

interface Sides<Side> {
  readonly before: Side;
  readonly after: Side;
}

interface Pair extends Sides<Found | undefined> {
  readonly path: BytePath;
}

/** One page of what differs at and below a path. Folders that are stored alike are not read. */
export async function diff(
  points: Sides<PointTree>,
  path: BytePath,
  paging: Paging,
): Promise<Page<FileChange>> {
  const before = await lookUp(points.before, path);
  const after = await (before ? lookUp : requirePath)(points.after, path);
  const top: Pair = { path, before, after };

  // The path itself can differ too, so the walk starts from above it.
  const above: Pair = { path: splitPath(path)[0], before: undefined, after: undefined };
  const children: Children<Pair> = (pair, first) => {
    if (pair === above) return only(top);
    const areAlike = isDeepStrictEqual(listingOf(pair.before), listingOf(pair.after));
    return areAlike ? undefined : pairsIn(points, pair, first);
  };
  return pageBelow(path === '/' ? top : above, children, (pair) => changeOf(points, pair), paging);
}

async function* only(pair: Pair): AsyncGenerator<Pair> {
  yield pair;
}

function listingOf(found: Found | undefined): Content | undefined {
  return found && isFolder(found.entry) ? found.entry.content : undefined;
}

/** Merges the two listings by name. */
async function* pairsIn(points: Sides<PointTree>, folder: Pair, first: BytePath): AsyncGenerator<Pair> {
  const earlier = await Listing.of(points.before.trees, folder.before);
  const later = await Listing.of(points.after.trees, folder.after);
  const [befores, afters] = [earlier.without(later).from(first), later.without(earlier).from(first)];
  const next = async (side: AsyncGenerator<Found>): Promise<Found | undefined> => (await side.next()).value;

  let [before, after] = [await next(befores), await next(afters)];
  for (let least = leastOf(before, after); least; least = leastOf(before, after)) {
    const { path } = least;
    const pair = {
      path,
      before: before?.path === path ? before : undefined,
      after: after?.path === path ? after : undefined,
    };
    yield pair;
    if (pair.before) before = await next(befores);
    if (pair.after) after = await next(afters);
  }
}

function leastOf(one: Found | undefined, other: Found | undefined): Found | undefined {
  return one && (!other || one.path <= other.path) ? one : other;
}

function changeOf(points: Sides<PointTree>, pair: Pair): FileChange | undefined {
  const before = pair.before && versionOf(pair.before, points.before.repositoryId);
  const after = pair.after && versionOf(pair.after, points.after.repositoryId);
  const change = changeBetween(before, after);
  if (!change) return undefined;

  const path = spell(pair.path);
  return { id: path, path, ...change, before: before?.file ?? null, after: after?.file ?? null };
}
