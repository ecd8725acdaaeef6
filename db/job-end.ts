import type { ErrorInfo } from '../domain/errors.ts';
import { type EndStatus, isOpen, type JobEnding, type JobKind } from '../domain/job.ts';
import { logLine } from './job-log.ts';
import { type JobRow, lockJob, updateJob } from './jobs.ts';
import { setVerification } from './restore-points.ts';
import type { Db } from './schema.ts';
import { json } from './values.ts';

export interface EndedJob {
  readonly job: JobRow & { status: EndStatus };
  /** True for exactly one call, however often a job is ended. Metrics count on it. */
  readonly justEnded: boolean;
}

export function endJob(db: Db, id: string, ending: JobEnding): Promise<EndedJob> {
  return db.transaction().execute(async (transaction) => {
    const job = await lockJob(transaction, id);
    if (!isOpen(job.status)) return { job: job as EndedJob['job'], justEnded: false };

    const status = statusOf(job, ending);
    const error = 'error' in ending ? ending.error : status === 'interrupted' ? cancelled(job.kind) : null;
    const finishedAt = new Date();
    const progress = json({ ...job.progress, stage: error ? job.progress.stage : 'done' });
    const targets = json(
      job.targets.map((each) => (each.status === 'pending' ? { ...each, status: 'failed', error } : each)),
    );
    await updateJob(transaction, id, { status, finishedAt, progress, targets, error: error && json(error) });

    if (job.kind === 'verification') await recordVerdict(transaction, job, error);
    for (const warning of job.warnings) await logLine(transaction, id, 'warning', warning);
    await logLine(transaction, id, error ? 'error' : 'info', error?.message ?? `Ended: ${status}.`);
    return { job: { ...job, status, finishedAt, error }, justEnded: true };
  });
}

function statusOf(job: JobRow, ending: JobEnding): EndStatus {
  if (ending.kind === 'done') return job.warnings.length > 0 ? 'warning' : 'succeeded';
  return ending.kind === 'cancelled' ? 'interrupted' : ending.kind;
}

function cancelled(kind: JobKind): ErrorInfo {
  if (kind !== 'backup')
    return { code: 'job_cancelled', message: `The ${kind} was cancelled.`, retryable: false };
  return {
    code: 'backup_aborted',
    message: 'The backup was cancelled, and made no restore point.',
    hint: 'The next backup reuses what this one had stored.',
    retryable: false,
  };
}

async function recordVerdict(db: Db, job: JobRow, error: ErrorInfo | null): Promise<void> {
  const { restorePointId, targetId } = job;
  if (restorePointId === null || targetId === null) return;

  const verdict = error === null ? 'passed' : error.code === 'restore_corrupt' ? 'failed' : 'partial';
  await setVerification(db, { restorePointId, targetId }, verdict, job);
}
