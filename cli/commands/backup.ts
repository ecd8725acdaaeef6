import { existsSync } from 'node:fs';
import { join } from 'node:path';
import { type Command, Option } from 'commander';
import type { ApplyResult } from '../../domain/config.ts';
import { HoldfastError, hasCode } from '../../domain/errors.ts';
import { Name } from '../../domain/fields.ts';
import { BackupType, Cipher, Compression, FilesSource, type Policy } from '../../domain/policy.ts';
import { type Target, UploadCheck } from '../../domain/target.ts';
import { commandLineOf } from '../command-line.ts';
import { dataDirOf } from '../data-dir.ts';
import { OUTAGE_PATIENCE_MS } from '../job-watcher.ts';
import { addS3Options, parsePlace } from '../location.ts';
import { notice, noticeWarnings } from '../output.ts';
import { planQuickBackup, type QuickBackup, type QuickOptions } from '../quick-plan.ts';
import { noWaitOption, runJobs, type WaitOptions } from '../run-jobs.ts';
import { type Session, withServer } from '../session.ts';
import { isOnThisMachine, requireSources } from '../source-check.ts';
import { startBackup } from '../start-backup.ts';
import { asPath, checked, repeatable, usageError } from '../usage.ts';

interface BackupOptions extends QuickOptions, WaitOptions {
  readonly to?: string;
  readonly type?: BackupType;
}

const QUICK_GROUP = 'With --to (the policy remembers these):';

export function addBackupCommand(program: Command): void {
  const backup = program
    .command('backup')
    .description('run a policy, or back up paths to a folder or bucket')
    .usage('POLICY | PATH... --to LOCATION [options]')
    .argument('<policy-or-paths...>')
    .option('--to <location>', 'a folder or s3://bucket/prefix; makes the target and the policy')
    .addOption(new Option('--type <type>', 'incremental unless given').choices(BackupType.options))
    .addOption(noWaitOption())
    .optionsGroup(QUICK_GROUP)
    .option('--exclude <pattern>', 'leave out, as in .gitignore; may be repeated', repeatable(String))
    .option('--no-exclude', 'forget the patterns of earlier runs')
    .addOption(new Option('--compression <name>', 'zstd at first').choices(Compression.options))
    .addOption(new Option('--encryption <cipher>', 'aes-256-gcm at first').choices(Cipher.options))
    .addOption(new Option('--upload-check <check>', 'size at first').choices(UploadCheck.options))
    .option('--allow-empty', 'accept a path that held files and is now empty')
    .option('--no-allow-empty', 'refuse such a path, as at first')
    .option('--verify', 'verify a sample after each backup, as at first')
    .option('--no-verify', 'do not verify after each backup');

  addS3Options(backup).action((subjects: string[], options: BackupOptions, command: Command) =>
    options.to === undefined
      ? backUpPolicy(subjects, options, command)
      : backUpPaths(subjects, options.to, options, command),
  );
}

async function backUpPolicy(subjects: string[], options: BackupOptions, command: Command): Promise<void> {
  const [policy = ''] = subjects;
  const hint = `To back up paths, say where to: ${commandLineOf(command)('backup', ...subjects, '--to', 'DIR')}`;
  if (subjects.length > 1 || !Name.safeParse(policy).success) {
    throw usageError('Without --to, backup takes the name of one policy.', hint);
  }
  refuseQuickOptions(command);

  await withServer(command, (session) =>
    runJobs(session, options, () =>
      startBackup(session, policy, options.type).catch((error: unknown) => {
        if (!hasCode(error, 'not_found') || !existsSync(policy)) throw error;
        throw new HoldfastError(error.code, error.message, { hint });
      }),
    ),
  );
}

function refuseQuickOptions(command: Command): void {
  const given = command.options.find((option) => {
    const value: unknown = command.getOptionValue(option.attributeName());
    // --verify and --no-verify share one value, which tells which of them was typed.
    return (
      option.helpGroupHeading === QUICK_GROUP && value !== undefined && option.negate === (value === false)
    );
  });
  if (!given) return;
  throw usageError(`${given.long} goes only with --to.`, 'Change a policy in its YAML file, and apply that.');
}

async function backUpPaths(
  subjects: string[],
  to: string,
  options: BackupOptions,
  command: Command,
): Promise<void> {
  const source = { type: 'files', paths: [...new Set(subjects.map(asPath))], exclude: options.exclude || [] };
  const { paths } = checked(FilesSource, source, 'What to back up');
  const place = parsePlace(to, options);

  // Without client.json the server will be started right here, which is not worth it just to refuse.
  if (!existsSync(join(dataDirOf(command), 'client.json'))) requireSources(paths);

  await withServer(command, (session) =>
    runJobs(session, options, async () => {
      if (session.temporary || isOnThisMachine(session.url)) requireSources(paths);
      return startBackup(session, await setUp(session, { paths, place, options }), options.type);
    }),
  );
}

/** Makes or updates the target and the policy, and gives the policy's name. */
async function setUp(session: Session, request: QuickBackup): Promise<string> {
  const api = session.api.with({ patienceMs: OUTAGE_PATIENCE_MS });
  const [targets, policies] = await Promise.all([
    api.list<Target>('/targets'),
    api.list<Policy>('/policies'),
  ]);
  const plan = planQuickBackup(request, { targets: targets.items, policies: policies.items });

  const { changes, warnings } = await api.post<ApplyResult>('/apply', plan.config, { dryRun: false });
  for (const { kind, name, action } of changes) {
    if (action !== 'unchanged') notice(`${action === 'created' ? 'Created' : 'Updated'} ${kind} ${name}.`);
  }
  notice(...plan.notices);
  noticeWarnings(warnings);
  return plan.policy;
}
