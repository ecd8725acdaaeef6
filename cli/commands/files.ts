import { type Command, Option } from 'commander';
import { Id, Name } from '../../domain/fields.ts';
import { type FileChange, type FileEntry, FileType, Pattern } from '../../domain/files.ts';
import type { RestorePoint } from '../../domain/restore-point.ts';
import { changeLine, entryLine, versionLine } from '../file-lines.ts';
import { addLimitOption, printFileList } from '../file-lists.ts';
import { type Session, withServer } from '../session.ts';
import { asId, asName, asSpelledPath, checked, copyOption, usageError } from '../usage.ts';

interface ListOptions {
  readonly target?: string;
  readonly limit?: number;
  readonly pathsOnly?: boolean;
}

interface FindOptions extends ListOptions {
  readonly ignoreCase?: boolean;
  readonly type?: FileType;
}

interface HistoryOptions extends ListOptions {
  readonly policy?: string;
  readonly host?: string;
  readonly all?: boolean;
}

const POINT = 'the ID of a restore point';

export function addFileCommands(program: Command): void {
  const listCommand = (name: string, description: string): Command =>
    addLimitOption(program.command(name).description(description))
      .addOption(copyOption())
      .option('--paths-only', 'print just the paths, as `restore --paths-from` reads them');

  listCommand('ls', 'list a folder of a restore point')
    .argument('<point>', POINT, asId)
    .argument('[path]', 'as it was on the host', asSpelledPath, '/')
    .option('-R, --recursive', 'list all that is below it')
    .action(ls);

  listCommand('find', 'search a restore point by name or pattern')
    .argument('<point>', POINT, asId)
    .argument('<pattern>', "a name, or a path, with the wildcards *, ?, [a-z] and **; quote it: '*.pdf'")
    .argument('[path]', 'search only below this', asSpelledPath, '/')
    .option('-i, --ignore-case', 'take capital and small letters for the same')
    .addOption(new Option('--type <type>', 'only entries of this type').choices(FileType.options))
    .action(find);

  listCommand('diff', 'list what changed from one restore point to another')
    .argument('<from>', POINT, asId)
    .argument('<to>', POINT, asId)
    .argument('[path]', 'compare only this', asSpelledPath, '/')
    .action(diff);

  addLimitOption(program.command('history').description('list the versions of a file, newest first'))
    .usage('[POLICY] PATH [options]')
    .argument('<policy-or-path>', "a restore point's ID stands for its policy and host")
    .argument('[path]', 'as it was on the host')
    .option('--policy <name>', 'only the points of this policy', asName)
    .option('--host <name>', 'only the points of this host', asName)
    .option('--target <name>', 'only the copies on this target', asName)
    .option('--all', 'also list the points in which it is unchanged')
    .action(history);
}

function lineFor<Item extends { path: string }>(
  { pathsOnly }: ListOptions,
  inFull: (item: Item) => string,
): (item: Item) => string {
  return pathsOnly ? ({ path }) => path : inFull;
}

function ls(
  point: string,
  path: string,
  options: ListOptions & { recursive?: boolean },
  command: Command,
): Promise<void> {
  const { target, limit, recursive } = options;
  return withServer(command, (session) =>
    printFileList<FileEntry>(session, {
      route: `/restore-points/${point}/files`,
      query: { path, target, recursive },
      limit,
      lineOf: lineFor(options, entryLine),
      none: 'The folder is empty.',
    }),
  );
}

function find(
  point: string,
  pattern: string,
  path: string,
  options: FindOptions,
  command: Command,
): Promise<void> {
  const { target, limit, ignoreCase, type } = options;
  checked(Pattern, pattern, 'The pattern');
  return withServer(command, (session) =>
    printFileList<FileEntry>(session, {
      route: `/restore-points/${point}/search`,
      query: { pattern, path, target, ignoreCase, type },
      limit,
      lineOf: lineFor(options, entryLine),
      none: `Nothing matches.${adviceOn(pattern)}`,
    }),
  );
}

/** For the patterns that find nothing because they do not mean what they seem to. */
function adviceOn(pattern: string): string {
  if (/\{.*,.*\}/.test(pattern)) return ' Braces are not wildcards: search for each choice in turn.';
  if (/^(~|\.\.)\//.test(pattern)) return ' Give the folder after the pattern, or start the pattern with /.';
  return /[*?[/]/.test(pattern) ? '' : ` To search for part of a name, use: '*${pattern}*'`;
}

function diff(from: string, to: string, path: string, options: ListOptions, command: Command): Promise<void> {
  return withServer(command, (session) =>
    printFileList<FileChange>(session, {
      route: `/restore-points/${from}/diff`,
      query: { to, path, target: options.target },
      limit: options.limit,
      lineOf: lineFor(options, changeLine),
      none: 'Nothing differs.',
    }),
  );
}

function history(
  first: string,
  second: string | undefined,
  options: HistoryOptions,
  command: Command,
): Promise<void> {
  const { limit, ...filters } = options;
  const [subject, given] = second === undefined ? [undefined, first] : inOrder(first, second);
  if (given === '') throw usageError('The path is empty.', 'Give it as it was on the host.');
  const path = asSpelledPath(given);

  return withServer(command, async (session) =>
    printFileList(session, {
      route: '/file-versions',
      query: { ...filters, ...(await filtersFor(session, subject)), path },
      limit,
      lineOf: versionLine,
      none: `No restore point holds ${path}.`,
    }),
  );
}

/** A policy's name has no slash, so the two may come in either order. */
function inOrder(first: string, second: string): [subject: string, path: string] {
  if (Name.safeParse(first).success) return [first, second];
  if (Name.safeParse(second).success) return [second, first];
  throw usageError(
    'history takes one path, after the name of a policy or alone.',
    'Run it once for each path.',
  );
}

async function filtersFor({ api }: Session, subject: string | undefined): Promise<HistoryOptions> {
  if (subject === undefined) return {};
  if (!Id.safeParse(subject).success) return { policy: subject };
  const { policy, host } = await api.get<RestorePoint>(`/restore-points/${subject}`);
  return { policy, host };
}
