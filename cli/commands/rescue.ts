import type { Command } from 'commander';
import { count } from '../../domain/count.ts';
import { type ErrorInfo, toErrorInfo } from '../../domain/errors.ts';
import type { EndStatus } from '../../domain/job.ts';
import type { RestorePoint } from '../../domain/restore-point.ts';
import type { FoundPoint, Rescue } from '../../engine/rescue.ts';
import type { Run } from '../../engine/run.ts';
import { EXIT, exitCodeOfJobs, setExitCode } from '../exit-code.ts';
import { formatBytes, formatTable, formatTime } from '../format.ts';
import { watchInterrupts } from '../interrupts.ts';
import { addS3Options, parseLocation, type S3Options } from '../location.ts';
import { isJsonMode, notice, noticeWarnings, printResult, showStatusLine } from '../output.ts';
import { progressBar } from '../progress-bar.ts';
import { addRestoreOptions, type RestoreOptions, restoreRequestOf } from '../restore-options.ts';
import { readTextFile } from '../text-file.ts';
import { asId } from '../usage.ts';

const PROGRESS_MS = 200;

type RescuedPoint = Omit<RestorePoint, 'jobId' | 'copies'>;

interface RescueOptions extends S3Options {
  readonly from: string;
  readonly keyFile: string;
}

export function addRescueCommands(program: Command): void {
  const rescue = program
    .command('rescue')
    .description('list and restore with only the storage and the recovery key');
  const subcommand = (name: string, description: string): Command =>
    addS3Options(
      rescue
        .command(name)
        .description(description)
        .requiredOption('--from <location>', 'the target: a folder, or s3://bucket/prefix')
        .requiredOption(
          '--key-file <file>',
          'holds what `holdfast key export` printed; - for standard input',
        ),
    );

  subcommand('list', 'list the restore points on a target, newest first').action(list);
  addRestoreOptions(subcommand('restore', 'restore a point from a target'))
    .argument('<point>', 'the ID of a restore point', asId)
    .action(restore);
}

async function withRescue(
  options: RescueOptions,
  work: (rescue: Rescue, run: Run) => Promise<void>,
): Promise<void> {
  const location = parseLocation(options.from, options);
  const { text } = await readTextFile(options.keyFile);
  const { openRescue } = await import('../../engine/rescue.ts');

  using rescue = await openRescue(location, text, {
    signal: watchInterrupts().first,
    log: (_, message) => notice(message),
  });
  await work(rescue, rescue.run);
}

function list(options: RescueOptions): Promise<void> {
  return withRescue(options, async (rescue) => {
    const { points, problems } = await rescue.list();
    const items = points.map(itemOf);
    const rows = items.map((item) => [
      ...[item.id, formatTime(item.createdAt), item.policy, item.host, item.type, item.status],
      ...[String(item.files), formatBytes(item.bytes), item.paths.join(', ')],
    ]);
    const heading = ['ID', 'TIME', 'POLICY', 'HOST', 'TYPE', 'STATUS', 'FILES', 'SIZE', 'PATHS'];
    printResult({ items }, rows.length > 0 ? formatTable([heading, ...rows]) : []);

    if (items.length === 0 && !isJsonMode()) notice('No restore points found.');
    noticeWarnings(problems);
    if (problems.length > 0) setExitCode(EXIT.warnings);
  });
}

function itemOf({ manifest, checksum, keyring }: FoundPoint): RescuedPoint {
  const { id, names, type, snapshot } = manifest;
  return {
    id,
    ...names,
    repositoryId: keyring.repositoryId,
    type,
    status: snapshot.sizes.unreadable > 0 ? 'partial' : 'complete',
    chainId: manifest.chain,
    parentId: manifest.parent,
    checksum,
    paths: snapshot.paths.map(({ path }) => path),
    files: snapshot.sizes.files,
    bytes: snapshot.sizes.bytes,
    createdAt: manifest.time,
  };
}

async function restore(pointId: string, options: RescueOptions & RestoreOptions): Promise<void> {
  const request = await restoreRequestOf(options);

  await withRescue(options, async (rescue, { meter, signal }) => {
    using _progress = setInterval(() => showStatusLine(progressBar('restore', meter)), PROGRESS_MS);
    const report = (
      status: EndStatus,
      warnings: string[],
      error: ErrorInfo | null,
      lines: string[],
    ): void => {
      const stats = { files: meter.files, bytesRead: meter.bytesRead, bytesStored: meter.bytesStored };
      // Shaped like `holdfast restore`, so that one script reads both. With no catalog, the job has the point's ID.
      printResult(
        { jobs: [{ id: pointId, kind: 'restore', status, restorePointId: pointId, stats, warnings, error }] },
        lines,
      );
      setExitCode(exitCodeOfJobs([{ status }]));
    };

    try {
      const warnings = await rescue.restore({ pointId, ...request });
      const summary = `Restored ${count(meter.files, 'file')} (${formatBytes(meter.bytes)}) to ${request.destination}`;
      report(warnings.length > 0 ? 'warning' : 'succeeded', warnings, null, [summary]);
      noticeWarnings(warnings);
    } catch (error) {
      report(signal.aborted ? 'interrupted' : 'failed', [], toErrorInfo(error), []);
      throw error;
    }
  });
}
