import type { Catalog } from '../../db/catalog.ts';
import { type JobRow, lockJob, updateJob } from '../../db/jobs.ts';
import { openRepository } from '../../db/repositories.ts';
import { insertPoint, pointOfJob, pointRow } from '../../db/restore-points.ts';
import { targetRowById } from '../../db/targets.ts';
import { json, newId } from '../../db/values.ts';
import type { Snapshot } from '../../domain/snapshot.ts';
import { nodeQueue } from '../../domain/workflows.ts';
import { sha256Hex } from '../../engine/crypto/hash.ts';
import type { Keyring } from '../../engine/crypto/keyring.ts';
import { type Manifest, signManifest } from '../../engine/format/manifest.ts';
import type { Attempt, PublishTask } from '../types.ts';
import { backupPlanOf, openPoint, outOfTurn, required, requireRunning } from './job-facts.ts';

/** Runs in one transaction, with the job locked: the attempt is checked, and the manifest signed and kept. */
export async function signJobManifest(catalog: Catalog, { jobId, attempt }: Attempt): Promise<PublishTask[]> {
  const { db } = catalog;
  const job = requireRunning(await lockJob(db, jobId));
  const pointId = (await pointOfJob(db, jobId))?.id ?? (await keepManifest(catalog, job, attempt));
  await updateJob(db, jobId, { progress: json({ ...job.progress, stage: 'publishing' }) });

  const tasks: PublishTask[] = [];
  for (const targetId of backupPlanOf(job).targetIds) {
    const { name, engineId } = await targetRowById(db, targetId);
    const isComplete = job.targets.some(({ target, error }) => target === name && error === null);
    if (isComplete || job.request.type === 'synthetic')
      tasks.push({ pointId, targetId, target: name, queue: nodeQueue(engineId) });
  }
  return tasks;
}

async function keepManifest(catalog: Catalog, job: JobRow, attempt: number): Promise<string> {
  const { repositoryId } = backupPlanOf(job);
  const manifest = await draftManifest(catalog, job, attempt);
  const { keyring } = await openRepository<Keyring>(catalog, repositoryId);
  const text = signManifest(manifest, keyring);
  const { paths, sizes } = manifest.snapshot;

  await insertPoint(catalog.db, {
    id: manifest.id,
    repositoryId,
    jobId: job.id,
    status: sizes.unreadable > 0 ? 'partial' : 'complete',
    type: manifest.type,
    chainId: manifest.chain,
    parentId: manifest.parent,
    manifest: text,
    checksum: sha256Hex(text),
    paths: json(paths.map(({ path }) => path)),
    files: sizes.files,
    bytes: sizes.bytes,
    capturedAt: new Date(manifest.capturedAt),
    createdAt: new Date(manifest.time),
  });
  return manifest.id;
}

async function draftManifest(catalog: Catalog, job: JobRow, attempt: number): Promise<Manifest> {
  const { parentId, policy } = backupPlanOf(job);
  const type = required(job, job.request.type, 'type');
  const earlier = type === 'full' ? undefined : await pointRow(catalog.db, required(job, parentId, 'parent'));
  const copied = earlier && type === 'synthetic' ? (await openPoint(catalog, earlier)).manifest : undefined;
  const parent = type === 'incremental' ? earlier : undefined;

  const id = newId();
  return {
    id,
    time: new Date().toISOString(),
    capturedAt: copied?.capturedAt ?? required(job, job.startedAt, 'start').toISOString(),
    source: { id: `${job.policyId}/${job.hostId}`, kind: policy.source.type },
    type,
    chain: parent?.chainId ?? id,
    parent: parent?.id ?? null,
    names: { organization: job.organization, policy: job.policy, host: job.host },
    snapshot: copied?.snapshot ?? capturedBy(job, attempt),
  };
}

function capturedBy(job: JobRow, attempt: number): Snapshot {
  const { captured } = job.state;
  if (job.attempt !== attempt || captured?.attempt !== attempt) {
    throw outOfTurn(job, `has no finished capture from attempt ${attempt}`);
  }
  return captured.snapshot;
}
