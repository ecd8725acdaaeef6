import { LRUCache } from 'lru-cache';
import { isFile, isFolder } from '../format/entry.ts';
import { MIB } from '../format/limits.ts';
import type { TreeReader } from '../read/tree-reader.ts';
import type { BytePath } from '../system/byte-path.ts';
import { depthFirst } from './depth-first.ts';
import { sizeOf, typeNameOf } from './describe.ts';
import type { Found } from './listing.ts';
import { headersOf, type Member, paddingAfter, TAR_BLOCK } from './pax.ts';
import { childrenIn } from './search.ts';
import { fileSegments, literal, type Segment } from './segments.ts';
import { asSparse } from './sparse.ts';

/** For the first names of files that have several. A name that was forgotten costs a second copy of the file. */
const FIRST_NAMES_BYTES = 64 * MIB;
const BYTES_PER_NAME = 160;

const PADDING = Buffer.alloc(TAR_BLOCK);

type FirstNames = LRUCache<string, BytePath>;

/**
 * A path and all below it as a tar archive, in which /a/b is named a/b. Tar has no way to hold a socket.
 *
 * GNU tar takes an archive that stops between two members for a whole one. So what ends a member is glued to
 * the first block of the next, and wherever a download fails, the reader is left waiting for promised bytes.
 */
export async function* archiveSegments(
  trees: TreeReader,
  top: Found,
  signal: AbortSignal,
  onInconsistent: (path: BytePath) => void = () => {},
): AsyncGenerator<Segment> {
  const firstNames: FirstNames = new LRUCache({
    maxSize: FIRST_NAMES_BYTES,
    sizeCalculation: (name) => name.length + BYTES_PER_NAME,
  });

  if (top.entry.changed) onInconsistent(top.path);
  if (top.path !== '/') yield* memberSegments(trees, top, firstNames);
  for await (const found of depthFirst(top, childrenIn(trees), signal)) {
    if (found.entry.changed) onInconsistent(found.path);
    yield* memberSegments(trees, found, firstNames);
  }
  yield literal(Buffer.alloc(2 * TAR_BLOCK), true);
}

async function* memberSegments(
  trees: TreeReader,
  found: Found,
  firstNames: FirstNames,
): AsyncGenerator<Segment> {
  const { entry } = found;
  if (typeNameOf(entry) === 'socket') return;

  const name = found.path.slice(1);
  const sameAs = earlierName(found, firstNames);
  if (sameAs !== undefined || !isFile(entry)) {
    yield* headerSegments({ name, entry, size: 0, sameAs });
    return;
  }

  const sparse = await asSparse(trees, found);
  const size = sparse?.size ?? sizeOf(entry);
  yield* headerSegments({ name, entry, size, sparseSize: sparse && sizeOf(entry) });
  yield* sparse?.segments ?? fileSegments(trees, found);
  yield literal(PADDING.subarray(0, paddingAfter(size)), true);
}

function headerSegments(member: Member): Segment[] {
  const headers = headersOf(member);
  return [literal(headers.subarray(0, TAR_BLOCK), true), literal(headers.subarray(TAR_BLOCK))];
}

/** With ctime in the key, an inode that changed or was reused during the backup is not taken for the same. */
function earlierName({ path, entry }: Found, firstNames: FirstNames): BytePath | undefined {
  if (entry.linkDevice === undefined || isFolder(entry)) return undefined;
  const key = `${entry.linkDevice}:${entry.inode}:${entry.ctimeNs}`;
  const earlier = firstNames.get(key);
  if (earlier === undefined) firstNames.set(key, path.slice(1));
  return earlier;
}
