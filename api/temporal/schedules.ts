import type { ScheduleOptions } from '@temporalio/client';
import { markSchedulesStale, type PolicyRow, scheduledPolicies, syncEachPolicy } from '../../db/policies.ts';
import type { Db } from '../../db/schema.ts';
import { toScheduleSpec } from '../../domain/cron.ts';
import { SCHEDULED_TYPES, type ScheduledType } from '../../domain/policy.ts';
import { SCHEDULE_QUEUE, type ScheduledBackupInput, scheduleIdOf } from '../../domain/workflows.ts';
import type { Orchestrator } from './orchestrator.ts';

export type ScheduleDefinition = Pick<ScheduleOptions, 'scheduleId' | 'spec' | 'action' | 'policies'>;

/** Brings Temporal's schedules in line with each policy that has changed since they were last written. */
export function syncSchedules(db: Db, orchestrator: Orchestrator): Promise<void> {
  return syncEachPolicy(db, async (policy) => {
    for (const type of SCHEDULED_TYPES) {
      const definition = definitionOf(policy, type);
      if (definition) await orchestrator.putSchedule(definition);
      else await orchestrator.deleteSchedule(scheduleIdOf(policy.organization, policy.name, type));
    }
  });
}

/** Temporal's state may have been lost. What it still has is not written again, which would drop missed runs. */
export async function findMissingSchedules(db: Db, orchestrator: Orchestrator): Promise<void> {
  for (const policy of await scheduledPolicies(db)) {
    for (const { scheduleId } of SCHEDULED_TYPES.flatMap((type) => definitionOf(policy, type) ?? [])) {
      if (!(await orchestrator.hasSchedule(scheduleId))) await markSchedulesStale(db, policy.id);
    }
  }
}

function definitionOf(
  { id, organization, name, config }: PolicyRow,
  type: ScheduledType,
): ScheduleDefinition | undefined {
  const { enabled, schedule } = config;
  const expression = schedule?.[type];
  if (!enabled || !schedule || expression === undefined) return undefined;

  return {
    scheduleId: scheduleIdOf(organization, name, type),
    spec: toScheduleSpec(expression, schedule.timezone),
    // The launcher ends at once, so this only stops launchers from piling up while no worker runs.
    policies: { overlap: 'SKIP' },
    action: {
      type: 'startWorkflow',
      workflowType: 'scheduledBackup',
      workflowId: `launch/${organization}/${name}/${type}`,
      taskQueue: SCHEDULE_QUEUE,
      args: [{ policyId: id, type } satisfies ScheduledBackupInput],
      staticSummary: `Start the ${type} backups of ${name}`,
      typedSearchAttributes: [
        { key: { name: 'HoldfastOrganization', type: 'KEYWORD' }, value: organization },
        { key: { name: 'HoldfastPolicy', type: 'KEYWORD' }, value: name },
      ],
    },
  };
}
