import { setTimeout as delay } from 'node:timers/promises';
import type { Logger } from 'pino';
import type { Services } from '../api/route.ts';
import { findMissingSchedules, syncSchedules } from '../api/temporal/schedules.ts';
import { readGauges } from '../db/health.ts';
import { readSettings } from '../db/installation.ts';
import { jobsDueAWorkflow } from '../db/jobs.ts';
import { markNodeSeen } from '../db/nodes.ts';
import type { ErrorInfo } from '../domain/errors.ts';
import { LOCAL_NODE } from '../domain/fields.ts';
import type { Metrics } from './metrics/metrics.ts';

const INTERVAL_MS = 30_000;

/** Longer than the API takes between writing a job's row and starting its workflow. */
const WORKFLOW_DUE_SECONDS = 25;

const LOST: ErrorInfo = {
  code: 'job_lost',
  message: "The job's workflow is gone: it was terminated, or Temporal's state was lost.",
  hint: 'Run the job again.',
  retryable: true,
};

export interface HousekeepingSetup {
  readonly services: Services;
  readonly metrics: Metrics;
  readonly isWorker: boolean;
  readonly log: Logger;
}

/**
 * Keeps this process's gauges fresh, and the catalog and Temporal in step. It is a timer and not a schedule
 * because it has to work in every process, and when Temporal has lost its schedules.
 */
export async function startHousekeeping(setup: HousekeepingSetup): Promise<Disposable> {
  const stopped = new AbortController();
  const attempt = (work: Promise<void>): Promise<void> =>
    work.catch((error: unknown) => {
      if (!stopped.signal.aborted)
        setup.log.warn({ err: error }, 'Housekeeping failed, and will be tried again');
    });
  await refreshGauges(setup);

  const repeat = async (work: () => Promise<void>, now: boolean): Promise<void> => {
    if (now) await attempt(work());
    while (await delay(INTERVAL_MS, true, { signal: stopped.signal }).catch(() => false))
      await attempt(work());
  };
  // Two loops, so that a Temporal that is away does not hold up the gauges.
  void repeat(() => refreshGauges(setup), false);
  if (setup.isWorker) void repeat(() => reconcile(setup.services), true);

  return { [Symbol.dispose]: () => stopped.abort() };
}

async function refreshGauges({ services, metrics, isWorker }: HousekeepingSetup): Promise<void> {
  const { db } = services.catalog;
  if (isWorker) await markNodeSeen(db, LOCAL_NODE);
  metrics.refresh(await readGauges(db), await readSettings(db));
}

async function reconcile({ catalog, orchestrator, endJob }: Services): Promise<void> {
  for (const job of await jobsDueAWorkflow(catalog.db, WORKFLOW_DUE_SECONDS)) {
    if ((await orchestrator.runningJob(job.workflowId)) === job.id) continue;
    await endJob(job.id, { kind: 'failed', error: LOST });
  }

  await findMissingSchedules(catalog.db, orchestrator);
  await syncSchedules(catalog.db, orchestrator);
}
