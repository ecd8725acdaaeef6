import { existsSync } from 'node:fs';
import { join } from 'node:path';
import { type Command, Option } from 'commander';
import type { ApplyResult } from '../../domain/config.ts';
import { DryRunShow } from '../../domain/dry-run.ts';
import { HoldfastError, hasCode } from '../../domain/errors.ts';
import { LOCAL_NODE, Name } from '../../domain/fields.ts';
import {
  BackupType,
  Cipher,
  Compression,
  ExcludeTemplate,
  FilesSource,
  type Policy,
} from '../../domain/policy.ts';
import { type Target, UploadCheck } from '../../domain/target.ts';
import type { ApiClient } from '../api-client.ts';
import { commandLineOf } from '../command-line.ts';
import { dataDirOf } from '../data-dir.ts';
import { dryRun } from '../dry-run.ts';
import { OUTAGE_PATIENCE_MS } from '../job-watcher.ts';
import { addS3Options, parsePlace } from '../location.ts';
import { notice, noticeWarnings } from '../output.ts';
import {
  type Existing,
  planQuickBackup,
  type QuickBackup,
  type QuickOptions,
  withRules,
} from '../quick-plan.ts';
import { noWaitOption, runJobs, type WaitOptions } from '../run-jobs.ts';
import { type Session, withServer } from '../session.ts';
import { isOnThisMachine, requireSources } from '../source-check.ts';
import { startBackup } from '../start-backup.ts';
import { asPath, asTemplate, checked, repeatable, usageError } from '../usage.ts';

interface BackupOptions extends QuickOptions, WaitOptions {
  readonly to?: string;
  readonly type?: BackupType;
  readonly dryRun?: boolean;
  readonly show?: DryRunShow;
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
    .addOption(
      new Option('--dry-run', 'show what would be taken, and which rule drops each path').conflicts('wait'),
    )
    .addOption(
      new Option('--show <paths>', 'what --dry-run lists (default: all)').choices(DryRunShow.options),
    )
    .optionsGroup(QUICK_GROUP)
    .option('--exclude <pattern>', 'leave out, as in .gitignore; may be repeated', repeatable(String))
    .option('--no-exclude', 'forget the patterns of earlier runs')
    .option('--exclude-path <path>', 'leave out just this path; may be repeated', repeatable(asPath))
    .option('--no-exclude-path', 'forget the paths of earlier runs')
    .option(
      '--exclude-template <name>',
      `leave out what a template names (${ExcludeTemplate.options.join(', ')}); may be repeated`,
      repeatable(asTemplate),
    )
    .option('--no-exclude-template', 'forget the templates of earlier runs')
    .option('--exclude-caches', 'leave out what is in folders with a CACHEDIR.TAG')
    .option('--no-exclude-caches', 'take such folders, as at first')
    .option('-x, --one-file-system', 'do not go into other file systems below a path')
    .option('--no-one-file-system', 'go into them, as at first')
    .addOption(new Option('--compression <name>', 'zstd at first').choices(Compression.options))
    .addOption(new Option('--encryption <cipher>', 'aes-256-gcm at first').choices(Cipher.options))
    .addOption(new Option('--upload-check <check>', 'size at first').choices(UploadCheck.options))
    .option('--allow-empty', 'accept a path that held files and is now empty')
    .option('--no-allow-empty', 'refuse such a path, as at first')
    .option('--verify', 'verify a sample after each backup, as at first')
    .option('--no-verify', 'do not verify after each backup');

  addS3Options(backup).action((subjects: string[], options: BackupOptions, command: Command) => {
    checkDryRunOptions(options);
    return options.to === undefined
      ? backUpPolicy(subjects, options, command)
      : backUpPaths(subjects, options.to, options, command);
  });
}

function checkDryRunOptions({ dryRun, show, type }: BackupOptions): void {
  if (show !== undefined && !dryRun)
    throw usageError('--show goes only with --dry-run.', 'Add that, or leave it out.');
  if (dryRun && type === 'synthetic') {
    throw usageError(
      'A synthetic full reads no source, so it has no dry run.',
      'To see what it would hold, use: holdfast ls',
    );
  }
}

async function backUpPolicy(subjects: string[], options: BackupOptions, command: Command): Promise<void> {
  const [policy = ''] = subjects;
  const hint = `To back up paths, say where to: ${commandLineOf(command)('backup', ...subjects, '--to', 'DIR')}`;
  if (subjects.length > 1 || !Name.safeParse(policy).success) {
    throw usageError('Without --to, backup takes the name of one policy.', hint);
  }
  refuseQuickOptions(command);

  await withServer(command, async (session) => {
    const work = options.dryRun
      ? dryRun(session, { policy, show: options.show })
      : runJobs(session, options, () => startBackup(session, policy, options.type));
    await work.catch((error: unknown) => {
      if (!hasCode(error, 'not_found') || !existsSync(policy)) throw error;
      throw new HoldfastError(error.code, error.message, { hint });
    });
  });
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
  const bare = checked(
    FilesSource,
    { type: 'files', paths: [...new Set(subjects.map(asPath))] },
    'What to back up',
  );
  const { paths } = checked(FilesSource, withRules(bare, options), 'What to back up');
  const place = parsePlace(to, options);

  // Without client.json the server will be started right here, which is not worth it just to refuse.
  if (!existsSync(join(dataDirOf(command), 'client.json'))) requireSources(paths);

  await withServer(command, (session) => {
    if (session.temporary || isOnThisMachine(session.url)) requireSources(paths);
    const request = { paths, place, options };
    if (options.dryRun) return dryRunOfPaths(session, request, options.show);
    return runJobs(session, options, async () =>
      startBackup(session, await setUp(session, request), options.type),
    );
  });
}

/** Uses the rules that the policy would have, with those that it remembers, and applies nothing. */
async function dryRunOfPaths(
  session: Session,
  request: QuickBackup,
  show: DryRunShow | undefined,
): Promise<void> {
  const existing = await existingOn(session.api);
  const { policy, source, notices } = planQuickBackup(request, existing);
  notice(...notices);
  await dryRun(session, {
    policy: existing.policies.some(({ name }) => name === policy) ? policy : undefined,
    source,
    host: LOCAL_NODE,
    targetFolder: request.place.type === 'local' ? request.place.path : undefined,
    show,
  });
}

async function existingOn(api: ApiClient): Promise<Existing> {
  const [targets, policies] = await Promise.all([
    api.list<Target>('/targets'),
    api.list<Policy>('/policies'),
  ]);
  return { targets: targets.items, policies: policies.items };
}

/** Makes or updates the target and the policy, and gives the policy's name. */
async function setUp(session: Session, request: QuickBackup): Promise<string> {
  const api = session.api.with({ patienceMs: OUTAGE_PATIENCE_MS });
  const plan = planQuickBackup(request, await existingOn(api));

  const { changes, warnings } = await api.post<ApplyResult>('/apply', plan.config, { dryRun: false });
  for (const { kind, name, action } of changes) {
    if (action !== 'unchanged') notice(`${action === 'created' ? 'Created' : 'Updated'} ${kind} ${name}.`);
  }
  notice(...plan.notices);
  noticeWarnings(warnings);
  return plan.policy;
}
