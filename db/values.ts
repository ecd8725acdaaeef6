import { monotonicFactory } from 'ulid';
import type { Page, PageQuery } from '../domain/page.ts';

export const newId: () => string = monotonicFactory();

/** PostgreSQL refuses NUL and half of a surrogate pair, and a message from outside may hold either. */
export function storable(text: string): string {
  return text.toWellFormed().replaceAll('\0', '\uFFFD');
}

export function json(value: unknown): string {
  return JSON.stringify(value, (_, each: unknown) => (typeof each === 'string' ? storable(each) : each));
}

/** `rows` was fetched with a limit of one more than the page's, which shows whether another follows. */
export function toPage<Row, Item>(
  rows: readonly Row[],
  { limit }: Pick<PageQuery, 'limit'>,
  cursorOf: (row: Row) => string,
  toItem: (row: Row) => Item,
): Page<Item> {
  const last = rows.length > limit ? rows[limit - 1] : undefined;
  return { items: rows.slice(0, limit).map(toItem), nextCursor: last === undefined ? null : cursorOf(last) };
}
