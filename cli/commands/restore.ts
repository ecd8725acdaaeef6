import type { Command } from 'commander';
import { addRestoreOptions, type RestoreOptions, restoreRequestOf } from '../restore-options.ts';
import { noWaitOption, runJobs, startJobs, type WaitOptions } from '../run-jobs.ts';
import { withServer } from '../session.ts';
import { asId, copyOption } from '../usage.ts';

type Options = RestoreOptions & WaitOptions & { readonly target?: string };

export function addRestoreCommand(program: Command): void {
  addRestoreOptions(program.command('restore'))
    .description('restore a restore point, or some of its paths, to a folder')
    .argument('<point>', 'the ID of a restore point', asId)
    .addOption(copyOption())
    .addOption(noWaitOption())
    .action(restore);
}

async function restore(point: string, options: Options, command: Command): Promise<void> {
  const request = { ...(await restoreRequestOf(options)), target: options.target };
  await withServer(command, (session) =>
    runJobs(session, options, () => startJobs(session, `/restore-points/${point}/restores`, request)),
  );
}
