// The names and inputs of workflows. Workflow code loads this file, so it imports only types.
import type { EndStatus, Job, JobKind } from './job.ts';
import type { ScheduledType } from './policy.ts';

export const SERVER_QUEUE = 'holdfast';

/** Launchers have a queue of their own, so that a server run for one command starts no scheduled backups. */
export const SCHEDULE_QUEUE = 'holdfast-schedules';

export const nodeQueue = (nodeId: string): string => `holdfast-node-${nodeId}`;

export const CANCEL_SIGNAL = 'cancel';

/** Keyword attributes to search by in the Temporal UI. */
export const SEARCH_ATTRIBUTES = [
  'HoldfastOrganization',
  'HoldfastPolicy',
  'HoldfastHost',
  'HoldfastJob',
] as const;

// Anyone who reaches Temporal can start a workflow, so an input only ever names catalog rows.

export interface JobInput {
  readonly jobId: string;
}

export interface ScheduledBackupInput {
  readonly policyId: string;
  readonly type: ScheduledType;
}

export interface TargetCheckInput {
  readonly checkId: string;
  readonly engineId: string;
}

export interface TargetCheckResult {
  readonly markerId: string;
  readonly warnings: string[];
}

export interface JobOutcome {
  readonly status: EndStatus;
  readonly restorePointId: string | null;
}

/** All that starting a job's workflow takes, from a client or from another workflow. */
export interface JobStart {
  readonly jobId: string;
  readonly workflowType: JobKind;
  readonly workflowId: string;
  readonly summary: string;
  readonly attributes: Record<(typeof SEARCH_ATTRIBUTES)[number], string>;
}

/** A backup's ID leaves out the job. Temporal runs one workflow for an ID, which is the guard against overlap. */
export function workflowIdOf(job: Pick<Job, 'id' | 'kind' | 'organization' | 'policy' | 'host'>): string {
  const subject = `${job.kind}/${job.organization}/${job.policy}/${job.host}`;
  return job.kind === 'backup' ? subject : `${subject}/${job.id}`;
}

export function scheduleIdOf(organization: string, policy: string, type: ScheduledType): string {
  return `holdfast/${organization}/${policy}/${type}`;
}

export function startOf(job: Job): JobStart {
  return {
    jobId: job.id,
    workflowType: job.kind,
    workflowId: job.workflowId,
    summary: summaryOf(job),
    attributes: {
      HoldfastOrganization: job.organization,
      HoldfastPolicy: job.policy,
      HoldfastHost: job.host,
      HoldfastJob: job.id,
    },
  };
}

/** The options that a start from a client and one from a workflow have in common. */
export function startOptionsOf(start: JobStart): {
  workflowId: string;
  taskQueue: string;
  args: [JobInput];
  staticSummary: string;
  typedSearchAttributes: { key: { name: string; type: 'KEYWORD' }; value: string }[];
} {
  return {
    workflowId: start.workflowId,
    taskQueue: SERVER_QUEUE,
    args: [{ jobId: start.jobId }],
    staticSummary: start.summary,
    typedSearchAttributes: SEARCH_ATTRIBUTES.map((name) => ({
      key: { name, type: 'KEYWORD' },
      value: start.attributes[name],
    })),
  };
}

function summaryOf({ kind, policy, host, type, depth, target, restorePointId }: Job): string {
  const point = `point ${restorePointId} of ${policy} on ${host}`;
  switch (kind) {
    case 'backup':
      return `Back up ${policy} on ${host} (${type})`;
    case 'verification':
      return `Verify ${point} at ${target} (${depth})`;
    case 'replication':
      return `Replicate ${point} to ${target}`;
    case 'restore':
      return `Restore ${point}`;
  }
}
