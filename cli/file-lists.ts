import { type Command, Option } from 'commander';
import { z } from 'zod';
import type { RemarkedPage, Remarks } from '../domain/files.ts';
import { MAX_PAGE_SIZE } from '../domain/page.ts';
import type { Query } from './api-client.ts';
import { EXIT, setExitCode } from './exit-code.ts';
import { ItemPrinter } from './item-printer.ts';
import { isJsonMode, notice, noticeWarnings } from './output.ts';
import type { Session } from './session.ts';
import { asNumber } from './usage.ts';

export interface FileList<Item> {
  readonly route: string;
  readonly query: Query;
  readonly limit: number | undefined;
  readonly lineOf: (item: Item) => string;
  /** What to say if there is no item. */
  readonly none: string;
}

/** Unlike the catalog's lists these have no limit by default, since they are piped into other commands. */
export function addLimitOption(command: Command): Command {
  const option = new Option('--limit <n>', 'list at most this many (default: all)');
  return command.addOption(option.argParser(asNumber(z.number().int().min(1))));
}

/** Prints each page as it comes. */
export async function printFileList<Item>({ api, interrupts }: Session, list: FileList<Item>): Promise<void> {
  const { route, query, limit = Number.POSITIVE_INFINITY } = list;
  const printer = new ItemPrinter(list.lineOf, interrupts.first);
  const [warnings, notes] = [new Set<string>(), new Set<string>()];

  const isCut = await printer.during(async () => {
    let cursor: string | undefined;
    do {
      const size = Math.min(limit - printer.count, MAX_PAGE_SIZE);
      const page = await api
        .with({ isUnhurried: true })
        .get<RemarkedPage<Item>>(route, { ...query, limit: size, cursor });
      for (const warning of page.warnings) warnings.add(warning);
      for (const note of page.notes) notes.add(note);
      cursor = (await printer.add(page.items)) ? (page.nextCursor ?? undefined) : undefined;
    } while (cursor !== undefined && printer.count < limit);
    return cursor !== undefined;
  });

  const remarks = { warnings: [...warnings], notes: [...notes] };
  await printer.end(remarks);
  if (printer.count === 0 && !isJsonMode()) notice(list.none);
  if (isCut) notice(`There may be more than these ${printer.count}. Raise --limit to see them.`);
  reportRemarks(remarks);
}

export function reportRemarks({ warnings, notes }: Remarks): void {
  notice(...notes.map((note) => `Note: ${note}`));
  noticeWarnings(warnings);
  if (warnings.length > 0 && !process.exitCode) setExitCode(EXIT.warnings);
}
