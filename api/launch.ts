import { setTimeout as delay } from 'node:timers/promises';
import { createJob, jobRow, withdrawJob } from '../db/jobs.ts';
import type { JobPlan } from '../db/new-jobs.ts';
import { HoldfastError, hasCode } from '../domain/errors.ts';
import { isOpen, type Job, type StartedJobs } from '../domain/job.ts';
import type { Services } from './route.ts';

// A job's row ends a moment before its workflow. Whoever saw it end must be able to start the next.
const CLOSING_POLL_MS = 50;
const CLOSING_POLLS = 200;

/** Writes each job's row, and then starts its workflow. A job that did not start leaves no row. */
export async function launch(services: Services, plans: readonly JobPlan[]): Promise<StartedJobs> {
  const jobs: Job[] = [];
  for (const plan of plans) {
    const job = await createJob(services.catalog.db, { ...plan, trigger: 'manual' });
    try {
      await start(services, job);
    } catch (error) {
      // A call that timed out may have started the workflow all the same.
      if (await withdrawJob(services.catalog.db, job.id)) throw error;
    }
    jobs.push(job);
  }
  return { jobs };
}

async function start(services: Services, job: Job): Promise<void> {
  for (let polls = 0; !(await services.orchestrator.start(job)); polls++) {
    const rival = await services.orchestrator.runningJob(job.workflowId);
    if (rival === job.id) return;
    if (polls === CLOSING_POLLS || (rival !== undefined && (await isStillOpen(services, rival)))) {
      throw alreadyRunning(job, rival);
    }
    await delay(CLOSING_POLL_MS);
  }
}

async function isStillOpen({ catalog }: Services, jobId: string): Promise<boolean> {
  try {
    return isOpen((await jobRow(catalog.db, jobId)).status);
  } catch (error) {
    if (hasCode(error, 'not_found')) return false;
    throw error;
  }
}

function alreadyRunning({ policy, host }: Job, rival: string | undefined): HoldfastError {
  return new HoldfastError(
    'backup_already_running',
    `A backup of "${policy}" on "${host}" is already running.`,
    {
      hint: rival ? `Wait for job ${rival}, or stop it: holdfast cancel ${rival}` : 'Wait for it to end.',
    },
  );
}
