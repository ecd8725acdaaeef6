import { count } from '../domain/count.ts';
import type { ErrorInfo } from '../domain/errors.ts';
import { LOCAL_NODE } from '../domain/fields.ts';
import { isOpen, type Job, type JobStatus, type TargetResult } from '../domain/job.ts';
import { formatBytes, formatDuration, indent } from './format.ts';

const OUTCOMES: Readonly<Record<JobStatus, string>> = {
  pending: 'is pending',
  running: 'is running',
  succeeded: 'succeeded',
  warning: 'ended with warnings',
  failed: 'failed',
  interrupted: 'was cancelled',
  skipped: 'was skipped',
};

/** What a job did, in a few lines. */
export function summaryOf(job: Job): string[] {
  const duration = durationOf(job);
  const heading = `${titleOf(job)} ${OUTCOMES[job.status]} (job ${job.id}${duration ? `, ${duration}` : ''})`;
  const didWork = job.status === 'succeeded' || job.status === 'warning';

  return [
    heading,
    ...indent([
      ...(job.kind === 'backup' && job.restorePointId ? [`Restore point: ${job.restorePointId}`] : []),
      ...(didWork ? [statsOf(job)] : []),
      ...(isOpen(job.status) ? [] : job.targets.map(targetLine)),
    ]),
  ];
}

/** What went wrong in a job, and what to do about it. */
export function troubleOf(job: Job): string[] {
  const errors = [job.error, ...job.targets.map((result) => result.error)].filter((error) => error !== null);
  const distinct = new Map(errors.map((error) => [error.message, error]));
  const warnings = job.warnings.filter((warning) => !distinct.has(warning));
  return [...[...distinct.values()].flatMap(errorLines), ...warnings.map((warning) => `Warning: ${warning}`)];
}

export function titleOf(job: Job): string {
  const policy = job.host === LOCAL_NODE ? job.policy : `${job.policy} on ${job.host}`;
  switch (job.kind) {
    case 'backup':
      return `Backup of ${policy}${job.type ? ` (${job.type})` : ''}`;
    case 'verification':
      return `Verification on ${job.target} (${job.depth})`;
    case 'replication':
      return `Replication to ${job.target}`;
    case 'restore':
      return `Restore to ${job.destination}`;
  }
}

export function durationOf({ startedAt, finishedAt }: Job): string | undefined {
  return startedAt && finishedAt ? formatDuration(Date.parse(finishedAt) - Date.parse(startedAt)) : undefined;
}

function statsOf({ kind, stats }: Job): string {
  const parts = [
    ...(kind === 'backup' || stats.files > 0 ? [count(stats.files, 'file')] : []),
    `${formatBytes(stats.bytesRead)} read`,
    ...(kind === 'verification' ? [] : [`${formatBytes(stats.bytesStored)} written`]),
  ];
  return parts.join(', ');
}

function targetLine({ target, status, bytesStored, error }: TargetResult): string {
  const detail = error ? error.code : `${formatBytes(bytesStored)} stored`;
  return `Target ${target}: ${OUTCOMES[status]}, ${detail}`;
}

function errorLines({ code, message, hint }: ErrorInfo): string[] {
  return [`Error (${code}): ${message}`, ...(hint ? [hint] : [])];
}
