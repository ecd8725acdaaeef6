import type { Catalog } from '../../db/catalog.ts';
import { readSettings } from '../../db/installation.ts';
import type { JobRow } from '../../db/jobs.ts';
import { policyRowById } from '../../db/policies.ts';
import { openRepository, suspectPacksAt } from '../../db/repositories.ts';
import { pointRow, targetsHolding } from '../../db/restore-points.ts';
import type { Db } from '../../db/schema.ts';
import { openTargetConfig, type TargetRow, targetRowById, targetRows } from '../../db/targets.ts';
import { backupKeysOf, type Keyring, metadataKeysOf } from '../../engine/crypto/keyring.ts';
import type {
  BackupOrders,
  CopyOrders,
  PointOrders,
  RestoreOrders,
  TargetAccess,
  VerifyOrders,
} from '../control-plane.ts';
import { backupPlanOf, openPoint, pointOf, required } from './job-facts.ts';

export async function backupOrders(catalog: Catalog, job: JobRow): Promise<BackupOrders> {
  const { db } = catalog;
  const { repositoryId, parentId, targetIds, policy } = backupPlanOf(job);
  const { keyring, keySlots } = await openRepository<Keyring>(catalog, repositoryId);
  const parent = parentId === null ? undefined : await openPoint(catalog, await pointRow(db, parentId));
  const targets = await Promise.all(targetIds.map((id) => targetRowById(db, id)));

  return {
    source: policy.source,
    compression: policy.compression,
    keys: backupKeysOf(keyring),
    keySlots,
    targets: await accessTo(catalog, job, repositoryId, targets),
    targetFolders: await targetFoldersOn(db, job.organization, job.hostId),
    parent: parent?.manifest.snapshot,
    checkpoint: job.state.checkpoint,
    incremental: job.request.type === 'incremental',
    outageSeconds: (await readSettings(db)).outageSeconds,
  };
}

export async function targetFoldersOn(db: Db, organization: string, hostId: string): Promise<string[]> {
  const onHost = (await targetRows(db, organization)).filter(({ engineId }) => engineId === hostId);
  return onHost.flatMap(({ config }) => (config.type === 'local' ? config.path : []));
}

/** A synthetic full is a new manifest over the parent's data, which a target may have to be given first. */
export async function publishOrders(catalog: Catalog, job: JobRow, targetId: string): Promise<CopyOrders> {
  const { parentId, targetIds } = backupPlanOf(job);
  const isSynthetic = job.request.type === 'synthetic';
  const holders = isSynthetic ? await targetsHolding(catalog.db, required(job, parentId, 'parent')) : [];
  if (isSynthetic) required(job, holders[0], 'copy of its parent to build on');
  return copyOrders(
    catalog,
    job,
    required(
      job,
      targetIds.find((id) => id === targetId),
      'such target',
    ),
    holders,
  );
}

export async function replicateOrders(catalog: Catalog, job: JobRow): Promise<CopyOrders> {
  const targetId = required(job, job.targetId, 'target');
  const holders = await targetsHolding(catalog.db, required(job, job.restorePointId, 'restore point'));
  const others = holders.filter(({ id }) => id !== targetId);
  required(job, others[0], 'other copy to read');
  return copyOrders(catalog, job, targetId, others);
}

export async function verifyOrders(catalog: Catalog, job: JobRow): Promise<VerifyOrders> {
  const orders = await pointOrders(catalog, job);
  return {
    ...orders,
    target: await accessById(catalog, job, orders, required(job, job.targetId, 'target')),
    depth: required(job, job.request.depth, 'depth'),
    sampleFiles: required(job, job.request.sampleFiles, 'sample size'),
  };
}

export async function restoreOrders(catalog: Catalog, job: JobRow): Promise<RestoreOrders> {
  const orders = await pointOrders(catalog, job);
  const holders = await targetsHolding(catalog.db, orders.manifest.pointId);
  const allowed = holders.filter(({ id }) => job.targetId === null || id === job.targetId);
  return {
    ...orders,
    ...required(job, job.request.restore, 'destination'),
    sources: await accessTo(catalog, job, orders.keys.repositoryId, allowed),
    isResumed: job.state.restoreBegan !== undefined,
    footing: job.state.restoreBegan,
  };
}

async function copyOrders(
  catalog: Catalog,
  job: JobRow,
  targetId: string,
  sources: readonly TargetRow[],
): Promise<CopyOrders> {
  const orders = await pointOrders(catalog, job);
  const target = await targetRowById(catalog.db, targetId);
  return {
    ...orders,
    targetId,
    destination: await access(catalog, job, orders.keys.repositoryId, target),
    sources: await accessTo(catalog, job, orders.keys.repositoryId, sources),
  };
}

async function pointOrders(catalog: Catalog, job: JobRow): Promise<PointOrders> {
  const point = await pointOf(catalog.db, job);
  const { keyring, keySlots, manifest } = await openPoint(catalog, point);
  return {
    keys: metadataKeysOf(keyring),
    keySlots,
    manifest: { repositoryId: point.repositoryId, pointId: point.id, text: point.manifest },
    snapshot: manifest.snapshot,
  };
}

async function accessById(
  catalog: Catalog,
  job: JobRow,
  { keys }: PointOrders,
  targetId: string,
): Promise<TargetAccess> {
  return access(catalog, job, keys.repositoryId, await targetRowById(catalog.db, targetId));
}

function accessTo(
  catalog: Catalog,
  job: JobRow,
  repositoryId: string,
  targets: readonly TargetRow[],
): Promise<TargetAccess[]> {
  return Promise.all(targets.map((target) => access(catalog, job, repositoryId, target)));
}

/** Either the target or the policy can ask for `readback`, and neither can overrule the other. */
async function access(
  catalog: Catalog,
  job: JobRow,
  repositoryId: string,
  target: TargetRow,
): Promise<TargetAccess> {
  const policy = job.state.backup?.policy ?? (await policyRowById(catalog.db, job.policyId)).config;
  const storage = openTargetConfig(catalog, target);
  return {
    name: target.name,
    storage,
    markerId: job.state.backup?.markerIds[target.id] ?? target.markerId,
    uploadCheck: storage.uploadCheck === 'readback' ? 'readback' : policy.uploadCheck,
    suspectPacks: await suspectPacksAt(catalog.db, { targetId: target.id, repositoryId }),
  };
}
