import { type Catalog, inTransaction } from '../../db/catalog.ts';
import { endJob } from '../../db/job-end.ts';
import { logLine } from '../../db/job-log.ts';
import { createJob, jobRow, lockJob, updateJob } from '../../db/jobs.ts';
import { backupPlans } from '../../db/new-jobs.ts';
import { explainOutage } from '../../db/outage.ts';
import { policyRowById } from '../../db/policies.ts';
import { json } from '../../db/values.ts';
import type { JobEnding } from '../../domain/job.ts';
import { type JobOutcome, type JobStart, startOf } from '../../domain/workflows.ts';
import { toFailure, translating } from '../guard.ts';
import type { Observer } from '../observer.ts';
import type { CatalogActivities } from '../types.ts';
import { inFull } from '../withheld.ts';
import { requireOwnWorkflow } from './job-facts.ts';
import { recordCopies } from './record-copies.ts';
import { signJobManifest } from './sign-manifest.ts';
import { startJob } from './start-job.ts';

export function createCatalogActivities(catalog: Catalog, observer: Observer): CatalogActivities {
  const activities: CatalogActivities = {
    startJob: (jobId) => inTransaction(catalog, (within) => startJob(within, jobId)),

    noteOutage: ({ jobId, error, pauseSeconds }) =>
      inTransaction(catalog, async ({ db }) => {
        const { progress, state } = await lockJob(db, jobId);
        await updateJob(db, jobId, { progress: json({ ...progress, stage: 'waiting to try again' }) });
        const { message } = inFull(error, state.error);
        await logLine(db, jobId, 'warning', `${message} Trying again in ${pauseSeconds} s.`);
      }),

    signManifest: (attempt) => inTransaction(catalog, (within) => signJobManifest(within, attempt)),

    recordCopies: ({ jobId, publications }) =>
      inTransaction(catalog, (within) => recordCopies(within, jobId, publications)),

    finishJob: async ({ jobId, ending }) => {
      const job = await jobRow(catalog.db, jobId);
      // A job is skipped by the launcher that could not start its workflow.
      if (ending.kind !== 'skipped') requireOwnWorkflow(job);
      const told = 'error' in ending ? { ...ending, error: inFull(ending.error, job.state.error) } : ending;
      return finishJob(catalog, observer, jobId, told);
    },

    claimScheduledBackups: ({ policyId, type, dueAt }) =>
      inTransaction(catalog, async ({ db }) => {
        const policy = await policyRowById(db, policyId);
        const starts: JobStart[] = [];
        for (const plan of policy.config.enabled ? await backupPlans(db, policy, type) : []) {
          const job = await createJob(db, { ...plan, trigger: 'schedule', dueAt: new Date(dueAt) });
          if (job.status === 'pending') starts.push(startOf(job));
        }
        return starts;
      }),
  };
  return translating(activities, (error) => toFailure(explainOutage(error), observer.unforeseen));
}

export async function finishJob(
  catalog: Catalog,
  observer: Observer,
  jobId: string,
  ending: JobEnding,
): Promise<JobOutcome> {
  const { job, justEnded } = await endJob(catalog.db, jobId, ending);
  const { status, restorePointId, startedAt, finishedAt } = job;

  if (justEnded) {
    const seconds = startedAt && finishedAt ? (finishedAt.getTime() - startedAt.getTime()) / 1000 : 0;
    observer.jobEnded({ ...job, seconds });
  }
  return { status, restorePointId };
}
