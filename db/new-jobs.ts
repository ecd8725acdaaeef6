// What each kind of job is made from, for the API, the schedules and the follow-ups alike.
import type { VerifyDepth } from '../domain/job.ts';
import type { BackupType } from '../domain/policy.ts';
import type { NewJob } from './jobs.ts';
import { listNodes } from './nodes.ts';
import type { PolicyRow } from './policies.ts';
import type { PointRow } from './restore-points.ts';
import type { Db, JobRequest } from './schema.ts';
import type { TargetRow } from './targets.ts';

export type JobPlan = Omit<NewJob, 'trigger' | 'parentJobId' | 'dueAt'>;

/** One for each of the policy's hosts. */
export async function backupPlans(db: Db, policy: PolicyRow, type: BackupType): Promise<JobPlan[]> {
  const { organization, id: policyId, name, config } = policy;
  const hosts = (await listNodes(db, organization)).filter((node) => config.hosts.includes(node.name));
  return hosts.map((host) => ({
    kind: 'backup',
    subject: { organization, policyId, policy: name, hostId: host.id, host: host.name },
    nodeId: host.id,
    request: { type },
  }));
}

export function verificationPlan(
  point: PointRow,
  target: TargetRow,
  depth: VerifyDepth,
  sampleFiles: number,
): JobPlan {
  return { ...onEngine(point, target), kind: 'verification', request: { depth, sampleFiles } };
}

export function replicationPlan(point: PointRow, destination: TargetRow): JobPlan {
  return { ...onEngine(point, destination), kind: 'replication', request: {} };
}

export function restorePlan(
  point: PointRow,
  from: TargetRow | undefined,
  restore: JobRequest['restore'],
): JobPlan {
  const ids = { nodeId: point.hostId, restorePointId: point.id, targetId: from?.id };
  return { ...ids, kind: 'restore', subject: point, request: { restore } };
}

function onEngine(point: PointRow, target: TargetRow): Omit<JobPlan, 'kind' | 'request'> {
  return { subject: point, nodeId: target.engineId, restorePointId: point.id, targetId: target.id };
}
