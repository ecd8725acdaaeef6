import { Command, CommanderError } from 'commander';
import { packageVersion } from '../workers/package-info.ts';
import { addApplyCommands } from './commands/apply.ts';
import { addBackupCommand } from './commands/backup.ts';
import { addDownloadCommands } from './commands/downloads.ts';
import { addFileCommands } from './commands/files.ts';
import { addJobCommands } from './commands/jobs.ts';
import { addKeyCommands } from './commands/key.ts';
import { addPointCommands } from './commands/points.ts';
import { addPolicyCommands } from './commands/policies.ts';
import { addRescueCommands } from './commands/rescue.ts';
import { addRestoreCommand } from './commands/restore.ts';
import { addServeCommands } from './commands/serve.ts';
import { addStatusCommand } from './commands/status.ts';
import { addTargetCommands } from './commands/targets.ts';
import { notice, printResult } from './output.ts';
import { asPath, usageError } from './usage.ts';

/** In the order of the help. */
const COMMANDS: readonly ((program: Command) => void)[] = [
  addBackupCommand,
  addRestoreCommand,
  addPointCommands,
  addFileCommands,
  addDownloadCommands,
  addJobCommands,
  addStatusCommand,
  addApplyCommands,
  addTargetCommands,
  addPolicyCommands,
  addKeyCommands,
  addRescueCommands,
  addServeCommands,
];

export async function runProgram(args: readonly string[]): Promise<void> {
  const version = packageVersion();
  const linesOf = (text: string): string[] => text.trimEnd().split('\n');

  // Subcommands inherit these settings when they are added, so they come first.
  const program = new Command('holdfast')
    .description('Backups that keep proving they can be restored.')
    .version(version)
    .option(
      '--data-dir <dir>',
      'where all state is (default: $HOLDFAST_DATA_DIR, else ~/.local/share/holdfast)',
      asPath,
    )
    .option('--json', 'print one JSON document')
    .configureHelp({ showGlobalOptions: true })
    .configureOutput({
      writeOut: (text) => printResult(text.trim() === version ? { version } : { help: text }, linesOf(text)),
      writeErr: (text) => notice(...linesOf(text)),
      outputError: () => {},
    })
    .exitOverride();
  for (const add of COMMANDS) add(program);

  let helpCommand = 'holdfast';
  program.hook('preSubcommand', (_, subcommand) => {
    helpCommand = `holdfast ${subcommand.name()}`;
  });

  try {
    await program.parseAsync(args, { from: 'user' });
  } catch (error) {
    if (!(error instanceof CommanderError)) throw error;
    if (error.exitCode !== 0)
      throw usageError(usageMessage(error), `For the usage, run: ${helpCommand} --help`);
  }
}

function usageMessage({ code, message }: CommanderError): string {
  if (code === 'commander.help') return 'A command is missing.';
  return (
    message
      .replace(/^error: (.)/, (_, first: string) => first.toUpperCase())
      .replace('\n(Did you mean', ' (Did you mean')
      // Both an option that we lack and a refused address may come with a secret.
      .replace(/^(Unknown option '--[^=']*)=.*'/, "$1'")
      .replace(/:\/\/\S*@/g, '://')
  );
}
