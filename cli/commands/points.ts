import { type Command, Option } from 'commander';
import { type VerificationRequest, VerifyDepth } from '../../domain/job.ts';
import { SampleFiles } from '../../domain/policy.ts';
import { PointStatus, type RestorePoint, VerificationStatus } from '../../domain/restore-point.ts';
import { formatBytes, formatTime } from '../format.ts';
import { type ListQuery, type ListView, limitOption, printList } from '../listing.ts';
import { noWaitOption, runJobs, startJobs, type WaitOptions } from '../run-jobs.ts';
import { withServer } from '../session.ts';
import { asId, asName, asNumber } from '../usage.ts';

const POINTS: ListView<RestorePoint> = {
  path: '/restore-points',
  plural: 'restore points',
  columns: {
    ID: (point) => point.id,
    TIME: (point) => formatTime(point.createdAt),
    POLICY: (point) => point.policy,
    HOST: (point) => point.host,
    TYPE: (point) => point.type,
    STATUS: (point) => point.status,
    FILES: (point) => String(point.files),
    SIZE: (point) => formatBytes(point.bytes),
    COPIES: (point) => point.copies.map((copy) => `${copy.target} (${copy.verification})`).join(', '),
  },
};

export function addPointCommands(program: Command): void {
  program
    .command('points')
    .description('list restore points, newest first')
    .argument('[policy]', 'only those of this policy', asName)
    .option('--host <name>', 'only those of this host', asName)
    .option('--target <name>', 'only those with a copy on this target', asName)
    .addOption(new Option('--status <status>', 'only those with this status').choices(PointStatus.options))
    .addOption(
      new Option('--verification <result>', 'only those with this result').choices(
        VerificationStatus.options,
      ),
    )
    .addOption(limitOption())
    .action((policy: string | undefined, filters: ListQuery, command: Command) =>
      printList(command, POINTS, { ...filters, policy }),
    );

  program
    .command('verify')
    .description('check that a restore point can be restored')
    .argument('<point>', 'the ID of a restore point', asId)
    .addOption(
      new Option('--depth <depth>', 'how much to read').choices(VerifyDepth.options).default('sample'),
    )
    .option('--sample-files <n>', "files in the sample (default: the policy's)", asNumber(SampleFiles))
    .option('--target <name>', 'check only this copy (default: every copy)', asName)
    .addOption(noWaitOption())
    .action(verify);

  program
    .command('replicate')
    .description('copy a restore point to another target')
    .argument('<point>', 'the ID of a restore point', asId)
    .requiredOption('--to <target>', 'the name of the target', asName)
    .addOption(noWaitOption())
    .action(replicate);
}

async function verify(
  point: string,
  options: VerificationRequest & WaitOptions,
  command: Command,
): Promise<void> {
  const { depth, sampleFiles, target } = options;
  await withServer(command, (session) =>
    runJobs(session, options, () =>
      startJobs(session, `/restore-points/${point}/verifications`, { depth, sampleFiles, target }),
    ),
  );
}

async function replicate(
  point: string,
  options: { to: string } & WaitOptions,
  command: Command,
): Promise<void> {
  await withServer(command, (session) =>
    runJobs(session, options, () =>
      startJobs(session, `/restore-points/${point}/replications`, { target: options.to }),
    ),
  );
}
