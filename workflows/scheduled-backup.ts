import { workflowInfo } from '@temporalio/workflow';
import type { ScheduledBackupInput } from '../domain/workflows.ts';
import { catalog } from './proxies.ts';
import { startJobs } from './start-jobs.ts';

const SCHEDULED_TIME = { name: 'TemporalScheduledStartTime', type: 'DATETIME' } as const;

/**
 * What a schedule starts. Temporal adds a time to the ID of such a workflow, so it could not guard against
 * overlap itself. It starts each host's backup under the usual ID.
 */
export async function scheduledBackup({ policyId, type }: ScheduledBackupInput): Promise<void> {
  const { typedSearchAttributes, startTime } = workflowInfo();
  const dueAt = (typedSearchAttributes.get(SCHEDULED_TIME) ?? startTime).toISOString();
  await startJobs(await catalog.claimScheduledBackups({ policyId, type, dueAt }));
}
