import { type ActivityInterfaceFor, proxyActivities } from '@temporalio/workflow';
import type { CatalogActivities, NodeActivities } from '../activities/types.ts';
import { SERVER_QUEUE } from '../domain/workflows.ts';

/** Retried for as long as the catalog is away, since no job can so much as fail without it. */
export const catalog: ActivityInterfaceFor<CatalogActivities> = proxyActivities<CatalogActivities>({
  taskQueue: SERVER_QUEUE,
  startToCloseTimeout: '20 seconds',
  retry: { initialInterval: '500 milliseconds', maximumInterval: '10 seconds' },
});

/** One try each: `persist` decides about the next. A cancel waits until the bytes have stopped. */
export function onNode(queue: string, summary?: string): ActivityInterfaceFor<NodeActivities> {
  return proxyActivities<NodeActivities>({
    taskQueue: queue,
    summary,
    startToCloseTimeout: '30 days',
    heartbeatTimeout: '15 seconds',
    cancellationType: 'WAIT_CANCELLATION_COMPLETED',
    retry: { maximumAttempts: 1 },
  });
}
