import { proxyActivities } from '@temporalio/workflow';
import type { NodeActivities } from '../activities/types.ts';
import { nodeQueue, type TargetCheckInput, type TargetCheckResult } from '../domain/workflows.ts';

/** Has a target's engine try it out. Someone is waiting for the answer, so it is not retried. */
export function targetCheck({ checkId, engineId }: TargetCheckInput): Promise<TargetCheckResult> {
  const engine = proxyActivities<NodeActivities>({
    taskQueue: nodeQueue(engineId),
    startToCloseTimeout: '1 minute',
    retry: { maximumAttempts: 1 },
  });
  return engine.probeTarget(checkId);
}
