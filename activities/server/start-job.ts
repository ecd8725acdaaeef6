import type { Catalog } from '../../db/catalog.ts';
import { readRecoveryKey, readSettings } from '../../db/installation.ts';
import { logLine } from '../../db/job-log.ts';
import { type JobRow, lockJob, toJob, updateJob } from '../../db/jobs.ts';
import { policyRowById } from '../../db/policies.ts';
import { ensureRepository } from '../../db/repositories.ts';
import { latestPoint } from '../../db/restore-points.ts';
import type { JobState } from '../../db/schema.ts';
import { type TargetRow, targetRowByName } from '../../db/targets.ts';
import { json } from '../../db/values.ts';
import { HoldfastError } from '../../domain/errors.ts';
import { isOpen } from '../../domain/job.ts';
import { nodeQueue, startOf } from '../../domain/workflows.ts';
import { createKeyring } from '../../engine/crypto/keyring.ts';
import { parseRecoveryKey } from '../../engine/crypto/recovery-key.ts';
import { createKeySlot } from '../../engine/format/key-slot.ts';
import type { RunningJob } from '../types.ts';
import { requireOwnWorkflow } from './job-facts.ts';

export async function startJob(catalog: Catalog, jobId: string): Promise<RunningJob | null> {
  const { db } = catalog;
  const found = await lockJob(db, jobId);
  if (!isOpen(found.status)) return null;
  requireOwnWorkflow(found);

  if (found.status === 'pending') {
    const job = found.kind === 'backup' ? await planBackup(catalog, found) : found;
    const plan = { request: json(job.request), state: json(job.state) };
    await updateJob(db, jobId, { status: 'running', startedAt: new Date(), ...plan });
    await logLine(db, jobId, 'info', `${startOf(toJob(job)).summary}.`);
  }

  const { outageSeconds } = await readSettings(db);
  return {
    id: jobId,
    queue: nodeQueue(found.nodeId),
    outageSeconds,
    readsSource: found.request.type !== 'synthetic',
  };
}

async function planBackup(catalog: Catalog, job: JobRow): Promise<JobRow> {
  const { db } = catalog;
  const { config: policy } = await policyRowById(db, job.policyId);
  const owner = { policyId: job.policyId, hostId: job.hostId, cipher: policy.encryption };
  const repository = await ensureRepository(catalog, owner, async (id) => {
    const keyring = createKeyring(id, policy.encryption);
    return { keyring, keySlots: [createKeySlot(keyring, parseRecoveryKey(await readRecoveryKey(catalog)))] };
  });

  const parent = await latestPoint(db, job);
  const canBuildOnParent = parent?.repositoryId === repository.id;
  if (job.request.type === 'synthetic' && !canBuildOnParent) {
    throw new HoldfastError(
      'backup_unsupported',
      'A synthetic full needs an earlier restore point, and there is none.',
      {
        hint: `Run a full backup first: holdfast backup ${job.policy} --type full`,
      },
    );
  }

  const targets: TargetRow[] = [];
  for (const name of policy.targets) targets.push(await targetRowByName(db, job.organization, name));
  const backup: JobState['backup'] = {
    repositoryId: repository.id,
    parentId: parent?.id ?? null,
    targetIds: targets.map(({ id }) => id),
    markerIds: Object.fromEntries(targets.map(({ id, markerId }) => [id, markerId])),
    policy,
  };
  return { ...job, request: canBuildOnParent ? job.request : { type: 'full' }, state: { backup } };
}
