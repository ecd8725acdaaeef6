import { HoldfastError } from '../../domain/errors.ts';
import type { Page } from '../../domain/page.ts';
import { isWithin, partsOf } from '../selection.ts';
import { type BytePath, splitPath } from '../system/byte-path.ts';
import { giveWay } from '../threads/give-way.ts';

/** A search that finds little must still answer before a client or a proxy gives up on it. */
const PAGE_TIME_MS = 5000;

interface Node {
  readonly path: BytePath;
}

/** What is in a node, in the order of the names and from `first` on. Undefined leaves it unread. */
export type Children<Each> = (node: Each, first: BytePath) => AsyncIterator<Each> | undefined;

export interface Paging {
  readonly limit: number;
  readonly cursor?: string;
  readonly signal: AbortSignal;
  readonly timeMs?: number;
}

/**
 * All below `top`, each folder before what is in it. `after` are the names that lead from `top` to the last
 * node of an earlier walk, and nothing before that is read again. Folders nest without limit, so no recursion.
 */
export async function* depthFirst<Each extends Node>(
  top: Each,
  children: Children<Each>,
  signal: AbortSignal,
  after: readonly BytePath[] = [],
): AsyncGenerator<Each> {
  const open: AsyncIterator<Each>[] = [];
  let way = after;
  const enter = (node: Each): void => {
    const inner = children(node, way[open.length] ?? '');
    if (inner) open.push(inner);
    else way = [];
  };

  enter(top);
  for (let level = open.at(-1); level; level = open.at(-1)) {
    await giveWay();
    signal.throwIfAborted();
    const next = await level.next();
    const isOnTheWay = !next.done && way.length > 0 && splitPath(next.value.path)[1] === way[open.length - 1];
    if (!isOnTheWay) way = [];

    if (next.done) {
      open.pop();
      continue;
    }
    if (!isOnTheWay) yield next.value;
    enter(next.value);
  }
}

/** One page of what `toItem` makes of the nodes below `top`. The cursor is the last path that was looked at. */
export async function pageBelow<Each extends Node, Item>(
  top: Each,
  children: Children<Each>,
  toItem: (node: Each) => Item | undefined,
  { limit, cursor, signal, timeMs = PAGE_TIME_MS }: Paging,
): Promise<Page<Item>> {
  const deadline = performance.now() + timeMs;
  const items: Item[] = [];
  let last: BytePath | undefined;

  for await (const node of depthFirst(top, children, signal, wayTo(cursor, top.path))) {
    const item = toItem(node);
    const isFull = item !== undefined && items.length === limit;
    if (last !== undefined && (isFull || performance.now() >= deadline)) {
      return { items, nextCursor: Buffer.from(last, 'latin1').toString('base64url') };
    }
    if (item !== undefined) items.push(item);
    last = node.path;
  }
  return { items, nextCursor: null };
}

function wayTo(cursor: string | undefined, top: BytePath): BytePath[] {
  if (cursor === undefined) return [];
  const path = Buffer.from(cursor, 'base64url').toString('latin1');
  if (path.startsWith('/') && isWithin(path, top)) return partsOf(path.slice(top.length));
  throw new HoldfastError('invalid_request', 'The cursor is not from this list.', {
    hint: 'Pass back the `nextCursor` of the page before, with the same path.',
  });
}
