import { type Command, Option } from 'commander';
import { type IfExists, RestoreRequest } from '../../domain/job.ts';
import { noWaitOption, runJobs, startJobs, type WaitOptions } from '../run-jobs.ts';
import { withServer } from '../session.ts';
import { readTextFile } from '../text-file.ts';
import { asId, asName, asPath, checked, repeatable, usageError } from '../usage.ts';

interface RestoreOptions extends WaitOptions {
  readonly to: string;
  readonly path?: string[];
  readonly pathsFrom?: string;
  readonly overwrite?: boolean;
  readonly skipExisting?: boolean;
  readonly target?: string;
}

export function addRestoreCommand(program: Command): void {
  program
    .command('restore')
    .description('restore a restore point, or some of its paths, to a folder')
    .argument('<point>', 'the ID of a restore point', asId)
    .requiredOption('--to <dir>', '/a/b lands in DIR/a/b', asPath)
    .option(
      '--path <path>',
      'restore only this path, as it was backed up; may be repeated',
      repeatable(asPath),
    )
    .option('--paths-from <file>', 'the same for each line of a file, or of standard input for -')
    .addOption(new Option('--overwrite', 'replace what exists').conflicts('skipExisting'))
    .option('--skip-existing', 'keep what exists')
    .option('--target <name>', 'read only this copy (default: any that works)', asName)
    .addOption(noWaitOption())
    .action(restore);
}

async function restore(point: string, options: RestoreOptions, command: Command): Promise<void> {
  const listed = options.pathsFrom === undefined ? [] : await readPaths(options.pathsFrom);
  const paths = [...new Set([...(options.path ?? []), ...listed])];
  const request = checked(
    RestoreRequest,
    {
      destination: options.to,
      paths: paths.length > 0 ? paths : undefined,
      ifExists: ifExistsOf(options),
      target: options.target,
    },
    'The restore',
  );

  await withServer(command, (session) =>
    runJobs(session, options, () => startJobs(session, `/restore-points/${point}/restores`, request)),
  );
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
  return paths.map(asPath);
}
