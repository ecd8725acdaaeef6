import { type Command, Option } from 'commander';
import { z } from 'zod';
import type { Query } from './api-client.ts';
import { formatTable } from './format.ts';
import { isJsonMode, notice, printResult } from './output.ts';
import { withServer } from './session.ts';
import { asNumber } from './usage.ts';

const DEFAULT_LIMIT = 50;

export type ListQuery = Query & { readonly limit?: number };

export interface ListView<Item> {
  readonly path: string;
  readonly plural: string;
  /** By heading. */
  readonly columns: Readonly<Record<string, (item: Item) => string>>;
}

export function limitOption(): Option {
  const description = `list at most this many (default: ${DEFAULT_LIMIT}; with --json, all)`;
  return new Option('--limit <n>', description).argParser(asNumber(z.number().int().min(1)));
}

/** Runs a list command. `query` holds the API's filters, and `--limit` if it was given. */
export async function printList<Item>(
  command: Command,
  view: ListView<Item>,
  query: ListQuery,
): Promise<void> {
  const { limit = isJsonMode() ? undefined : DEFAULT_LIMIT, ...filters } = query;

  await withServer(command, async ({ api }) => {
    const { items, more } = await api.list<Item>(view.path, filters, limit);
    const rows = items.map((item) => Object.values(view.columns).map((cell) => cell(item)));
    printResult({ items }, rows.length > 0 ? formatTable([Object.keys(view.columns), ...rows]) : []);

    if (items.length === 0 && !isJsonMode()) notice(`No ${view.plural} found.`);
    if (more) notice(`There are more ${view.plural} than these ${items.length}. Raise --limit to see them.`);
  });
}
