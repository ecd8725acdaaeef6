import { type Command, Option } from 'commander';
import { type IfExists, RestoreRequest } from '../domain/job.ts';
import { readTextFile } from './text-file.ts';
import { asPath, asSpelledPath, checked, repeatable, usageError } from './usage.ts';

/** What `restore` and `rescue restore` have in common. */
export interface RestoreOptions {
  readonly to: string;
  readonly path?: string[];
  readonly pathsFrom?: string;
  readonly overwrite?: boolean;
  readonly skipExisting?: boolean;
}

export function addRestoreOptions(command: Command): Command {
  return command
    .requiredOption('--to <dir>', '/a/b lands in DIR/a/b', asPath)
    .option(
      '--path <path>',
      'restore only this path, as `ls` prints it; may be repeated',
      repeatable(asSpelledPath),
    )
    .option('--paths-from <file>', 'the same for each line of a file, or of standard input for -')
    .addOption(new Option('--overwrite', 'replace what exists').conflicts('skipExisting'))
    .option('--skip-existing', 'keep what exists');
}

export async function restoreRequestOf(options: RestoreOptions): Promise<RestoreRequest> {
  const listed = options.pathsFrom === undefined ? [] : await readPaths(options.pathsFrom);
  const paths = [...new Set([...(options.path ?? []), ...listed])];
  const request = {
    destination: options.to,
    paths: paths.length > 0 ? paths : undefined,
    ifExists: ifExistsOf(options),
  };
  return checked(RestoreRequest, request, 'The restore');
}

function ifExistsOf({ overwrite, skipExisting }: RestoreOptions): IfExists {
  if (overwrite) return 'overwrite';
  return skipExisting ? 'skip' : 'fail';
}

async function readPaths(file: string): Promise<string[]> {
  const { name, text } = await readTextFile(file);
  const paths = text.split('\n').filter((line) => line.trim() !== '');
  // No paths would mean everything, which a search that found nothing did not ask for.
  if (paths.length === 0) throw usageError(`There is no path in ${name}.`, 'List one path on each line.');
  return paths.map(asSpelledPath);
}
