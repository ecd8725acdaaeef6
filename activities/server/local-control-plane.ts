import { type Catalog, inTransaction } from '../../db/catalog.ts';
import { type JobRow, jobRow, lockJob, updateJob } from '../../db/jobs.ts';
import { explainOutage } from '../../db/outage.ts';
import { readTargetCheck } from '../../db/targets.ts';
import { type UnwrapKeys, unwrapWith } from '../../engine/crypto/pack-key.ts';
import type { ControlPlane } from '../control-plane.ts';
import { translating } from '../guard.ts';
import { openPoint, outOfTurn, pointOf, requireRunning } from './job-facts.ts';
import { backupOrders, publishOrders, replicateOrders, restoreOrders, verifyOrders } from './orders.ts';
import { remembering } from './remember.ts';
import { takeReport } from './take-report.ts';

/** How long a job's right to keys is trusted before the catalog is asked again. A job asks for every pack. */
const KEY_RIGHT_MS = 10_000;

/** The control plane for the node that is built into the server. */
export function createControlPlane(catalog: Catalog): ControlPlane {
  const running = async (jobId: string): Promise<JobRow> => requireRunning(await jobRow(catalog.db, jobId));

  const unwrapperOf = remembering(KEY_RIGHT_MS, async (jobId): Promise<UnwrapKeys> => {
    const job = await running(jobId);
    if (job.kind !== 'restore' && job.kind !== 'verification') throw outOfTurn(job, 'may not read content');
    return unwrapWith((await openPoint(catalog, await pointOf(catalog.db, job))).keyring);
  });

  const control: ControlPlane = {
    beginAttempt: ({ jobId, attempt }) =>
      inTransaction(catalog, async ({ db }) => {
        const job = requireRunning(await lockJob(db, jobId));
        if (attempt < job.attempt) throw outOfTurn(job, 'has gone on without this attempt');
        await updateJob(db, jobId, { attempt });
        return job.stats;
      }),
    backupOrders: async (jobId) => backupOrders(catalog, await running(jobId)),
    publishOrders: async ({ jobId, targetId }) => publishOrders(catalog, await running(jobId), targetId),
    replicateOrders: async (jobId) => replicateOrders(catalog, await running(jobId)),
    verifyOrders: async (jobId) => verifyOrders(catalog, await running(jobId)),
    restoreOrders: async (jobId) => restoreOrders(catalog, await running(jobId)),
    unwrapKeys: async ({ jobId, keys }) => (await unwrapperOf(jobId))(keys),
    report: (report) => inTransaction(catalog, ({ db }) => takeReport(db, report)),
    checkOrders: async (checkId) => {
      const { config, initialise } = await readTargetCheck(catalog, checkId);
      return {
        target: { name: config.name, storage: config, uploadCheck: 'readback', suspectPacks: [] },
        initialise,
      };
    },
  };
  return translating(control, explainOutage);
}
