import { join } from 'node:path';
import {
  DefaultLogger,
  makeTelemetryFilterString,
  NativeConnection,
  Runtime,
  Worker,
  type WorkerOptions,
} from '@temporalio/worker';
import type { Logger } from 'pino';
import { createNodeActivities } from '../activities/node/node-activities.ts';
import type { Observer } from '../activities/observer.ts';
import { createCatalogActivities } from '../activities/server/catalog-activities.ts';
import { createControlPlane } from '../activities/server/local-control-plane.ts';
import type { Catalog } from '../db/catalog.ts';
import { LOCAL_NODE } from '../domain/fields.ts';
import { nodeQueue, SCHEDULE_QUEUE, SERVER_QUEUE } from '../domain/workflows.ts';
import type { TemporalPlace } from './open-temporal.ts';
import { PACKAGE_ROOT } from './package-info.ts';

const WORKFLOW_OPTIONS = {
  workflowBundle: { codePath: join(PACKAGE_ROOT, 'dist', 'workflow-bundle.js') },
  // The default is sized to the heap, and would keep thousands.
  maxCachedWorkflows: 200,
  // How long a workflow waits for the worker that had it, which after a restart is gone.
  stickyQueueScheduleToStartTimeout: '2 seconds',
} satisfies Partial<WorkerOptions>;

const NODE_OPTIONS = {
  // A cancel comes in the reply to a heartbeat, so this bounds its delay.
  maxHeartbeatThrottleInterval: '500 milliseconds',
  maxConcurrentActivityTaskExecutions: 16,
} satisfies Partial<WorkerOptions>;

/** A failed job has its own log, and a node runs no workflows by design. */
const EXPECTED_WARNINGS = /^((Activity|Workflow) failed$|No (workflows|activities) registered)/;

export interface WorkerSetup {
  readonly place: TemporalPlace;
  readonly catalog: Catalog;
  readonly observer: Observer;
  readonly dataDir: string;
  readonly withSchedules: boolean;
  /** A worker has ended on an error that it cannot get past. */
  readonly onFatal: (error: unknown) => void;
}

/** Once in a process, before any worker. `metricsPort` is on loopback. */
export function installRuntime(log: Logger, metricsPort: number | undefined): void {
  const logger = new DefaultLogger('WARN', ({ level, message, meta }) => {
    // Not all fields: an activity's token would let a reader of the log answer for it.
    const { error, workflowId, activityType } = meta ?? {};
    const isExpected = EXPECTED_WARNINGS.test(message);
    log[isExpected ? 'debug' : level === 'ERROR' ? 'error' : 'warn'](
      { error, workflowId, activityType },
      message,
    );
  });

  Runtime.install({
    logger,
    // Stopping is in our hands, since the embedded servers must outlast the workers.
    shutdownSignals: [],
    telemetryOptions: {
      logging: { filter: makeTelemetryFilterString({ core: 'ERROR', other: 'ERROR' }), forward: {} },
      metrics:
        metricsPort === undefined ? undefined : { prometheus: { bindAddress: `127.0.0.1:${metricsPort}` } },
    },
  });
}

/** Starts the server's workers and the built-in node. Stopping them hands running jobs to the next start. */
export async function startWorkers(setup: WorkerSetup): Promise<AsyncDisposable> {
  const { place, catalog, observer, dataDir } = setup;
  await using running = new AsyncDisposableStack();
  const connection = running.adopt(await NativeConnection.connect(place.options), (open) =>
    open.close().catch(() => undefined),
  );

  const nodeActivities = createNodeActivities({ control: createControlPlane(catalog), observer, dataDir });
  const all: WorkerOptions[] = [
    { taskQueue: SERVER_QUEUE, activities: createCatalogActivities(catalog, observer), ...WORKFLOW_OPTIONS },
    { taskQueue: nodeQueue(LOCAL_NODE), activities: nodeActivities, ...NODE_OPTIONS },
    ...(setup.withSchedules ? [{ taskQueue: SCHEDULE_QUEUE, ...WORKFLOW_OPTIONS }] : []),
  ];
  const common = { connection, namespace: place.namespace, shutdownForceTime: '5 seconds' } as const;
  const workers = await Promise.all(all.map((options) => Worker.create({ ...common, ...options })));

  const ended = workers.map((worker) => worker.run().catch(setup.onFatal));
  running.defer(async () => {
    for (const worker of workers) if (worker.getState() === 'RUNNING') worker.shutdown();
    await Promise.all(ended);
  });
  return running.move();
}
