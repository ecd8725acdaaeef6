import { hasCode } from '../domain/errors.ts';
import { type Job, OPEN_STATUSES } from '../domain/job.ts';
import type { BackupType } from '../domain/policy.ts';
import { pause } from './interrupts.ts';
import { summaryOf } from './job-summary.ts';
import { waitForJobs } from './job-watcher.ts';
import { notice } from './output.ts';
import { startJobs } from './run-jobs.ts';
import type { Session } from './session.ts';

/** A workflow closes a moment after its job has ended, and until then it still guards the policy. */
const CLOSING_MS = 250;
const MAX_TRIES = 40;

/**
 * On a server that this command started, a backup that is in the way may have been left by a command that
 * was killed, and have just resumed. Stopping now would only leave it for the next one.
 */
export async function startBackup(
  session: Session,
  policy: string,
  type: BackupType | undefined,
): Promise<Job[]> {
  for (let tries = 1; ; tries++) {
    try {
      return await startJobs(session, `/policies/${policy}/backups`, { type });
    } catch (error) {
      if (!session.ownsServer || !hasCode(error, 'backup_already_running') || tries === MAX_TRIES)
        throw error;

      const rivals = await openBackups(session, policy);
      // One that is younger than this process belongs to another command, which is waiting for it.
      if (rivals.some(({ createdAt }) => Date.parse(createdAt) > performance.timeOrigin)) throw error;
      await finishResumed(session, policy, rivals);
    }
  }
}

async function openBackups(session: Session, policy: string): Promise<Job[]> {
  const open = new Map<string, Job>();
  for (const status of OPEN_STATUSES) {
    const { items } = await session.api.list<Job>('/jobs', { policy, kind: 'backup', status });
    for (const job of items) open.set(job.id, job);
  }
  return [...open.values()];
}

async function finishResumed(session: Session, policy: string, open: readonly Job[]): Promise<void> {
  if (open.length === 0) return pause(CLOSING_MS, session.interrupts.first);

  notice(
    `An earlier backup of ${policy} was cut off and has resumed. Waiting for it before starting this one.`,
  );
  const ended = await waitForJobs(session, open);
  notice(...ended.flatMap(summaryOf), '');
}
