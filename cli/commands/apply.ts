import type { Command } from 'commander';
import { z } from 'zod';
import { type ApplyResult, Config } from '../../domain/config.ts';
import { HoldfastError } from '../../domain/errors.ts';
import { EXIT, setExitCode } from '../exit-code.ts';
import { formatTable } from '../format.ts';
import { notice, noticeWarnings, printResult } from '../output.ts';
import { withServer } from '../session.ts';
import { readTextFile } from '../text-file.ts';

export function addApplyCommands(program: Command): void {
  program
    .command('apply')
    .description('create or update targets and policies from YAML; safe to repeat')
    .argument('<file>', 'a YAML file, or - for standard input')
    .option('--dry-run', 'show what would change, and change nothing', false)
    .action(apply);

  program.command('schema').description('print the JSON Schema of holdfast.yaml').action(printSchema);
}

async function apply(path: string, { dryRun }: { dryRun: boolean }, command: Command): Promise<void> {
  const { parseConfigFile } = await import('../config-file.ts');
  const file = parseConfigFile(await readTextFile(path), process.env);

  await withServer(command, async ({ api }) => {
    const result = await api.post<ApplyResult>('/apply', file.config, { dryRun }).catch((error: unknown) => {
      throw isAboutTheFile(error) ? file.locate(error.issues) : error;
    });

    printResult(
      result,
      formatTable(
        result.changes.map(({ kind, name, action }) => [
          kind,
          name,
          dryRun && action !== 'unchanged' ? `would be ${action}` : action,
        ]),
      ),
    );
    if (result.changes.length === 0) notice('The file names nothing to apply.');
    notice(...result.notes);
    noticeWarnings(result.warnings);
    if (result.warnings.length > 0) setExitCode(EXIT.warnings);
  });
}

function isAboutTheFile(error: unknown): error is HoldfastError {
  return error instanceof HoldfastError && error.code.startsWith('invalid_') && error.issues.length > 0;
}

function printSchema(): void {
  const schema = { title: 'holdfast.yaml', ...z.toJSONSchema(Config, { io: 'input' }) };
  printResult(schema, JSON.stringify(schema, null, 2).split('\n'));
}
