import type { FileEntry, FileType } from '../../domain/files.ts';
import type { Page } from '../../domain/page.ts';
import { isFolder } from '../format/entry.ts';
import type { TreeReader } from '../read/tree-reader.ts';
import { partsOf } from '../selection.ts';
import type { BytePath } from '../system/byte-path.ts';
import { type Children, type Paging, pageBelow } from './depth-first.ts';
import { describe, typeNameOf } from './describe.ts';
import { Glob, type Progress } from './glob.ts';
import { type Found, Listing } from './listing.ts';
import { type PointTree, requirePath } from './point-tree.ts';

export type Wanted =
  | { readonly kind: 'children' | 'descendants' }
  | {
      readonly kind: 'matches';
      readonly pattern: string;
      readonly ignoreCase: boolean;
      readonly type?: FileType;
    };

interface Candidate extends Found {
  readonly progress: Progress;
}

/** One page of the entries below a folder. Any other path stands for itself, as it does for `ls`. */
export async function search(
  point: PointTree,
  path: BytePath,
  wanted: Wanted,
  paging: Paging,
): Promise<Page<FileEntry>> {
  const top = await requirePath(point, path);
  if (wanted.kind === 'matches') return matchesBelow(point.trees, top, wanted, paging);
  if (!isFolder(top.entry)) return { items: [describe(top)], nextCursor: null };

  const all = childrenIn(point.trees);
  const ofTop: Children<Found> = (folder, first) => (folder === top ? all(folder, first) : undefined);
  return pageBelow(top, wanted.kind === 'children' ? ofTop : all, describe, paging);
}

export function childrenIn(trees: TreeReader): Children<Found> {
  return (folder, first) => (isFolder(folder.entry) ? entriesOf(trees, folder, first) : undefined);
}

async function* entriesOf(trees: TreeReader, folder: Found, first: BytePath): AsyncGenerator<Found> {
  yield* (await Listing.of(trees, folder)).from(first);
}

async function matchesBelow(
  trees: TreeReader,
  found: Found,
  { pattern, ignoreCase, type }: Wanted & { kind: 'matches' },
  paging: Paging,
): Promise<Page<FileEntry>> {
  const glob = new Glob(pattern, ignoreCase);
  const toItem = ({ progress, ...each }: Candidate): FileEntry | undefined => {
    const isMatch = glob.matches(progress, isFolder(each.entry));
    return isMatch && (type === undefined || type === typeNameOf(each.entry)) ? describe(each) : undefined;
  };
  async function* candidatesIn(folder: Candidate, first: BytePath): AsyncGenerator<Candidate> {
    for await (const each of entriesOf(trees, folder, first)) {
      yield { ...each, progress: glob.step(folder.progress, each.entry.name) };
    }
  }
  const children: Children<Candidate> = (node, first) =>
    isFolder(node.entry) && glob.mayMatchBelow(node.progress) ? candidatesIn(node, first) : undefined;

  const progress = partsOf(found.path).reduce((sofar, name) => glob.step(sofar, name), glob.start);
  const top = { ...found, progress };
  if (isFolder(top.entry)) return pageBelow(top, children, toItem, paging);
  return { items: [toItem(top) ?? []].flat(), nextCursor: null };
}
