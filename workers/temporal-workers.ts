import { join } from 'node:path';
import {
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
import { HoldfastError, messageOf } from '../domain/errors.ts';
import { LOCAL_NODE } from '../domain/fields.ts';
import { nodeQueue, SCHEDULE_QUEUE, SERVER_QUEUE } from '../domain/workflows.ts';
import type { TemporalPlace } from './open-temporal.ts';
import { PACKAGE_ROOT } from './package-info.ts';
import { sdkLogger } from './sdk-logger.ts';
import type { OnFatal } from './server-options.ts';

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

export interface WorkerSetup {
  readonly place: TemporalPlace;
  readonly catalog: Catalog;
  readonly observer: Observer;
  readonly dataDir: string;
  readonly withSchedules: boolean;
  /** A worker has ended on an error that it cannot get past. */
  readonly onFatal: OnFatal;
}

/** Once in a process, before any worker. `metricsPort` is on loopback. */
export function installRuntime(log: Logger, metricsPort: number | undefined): void {
  Runtime.install({
    logger: sdkLogger(log),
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

  let isStopping = false;
  const onError = (cause: unknown): void => {
    // A stop that had to be forced, as when Temporal is away, is still the stop that was asked for.
    if (isStopping) return;
    const hint = 'Check Temporal, and start Holdfast again. Its jobs will carry on.';
    setup.onFatal(new HoldfastError('internal', `A worker has failed: ${messageOf(cause)}`, { hint, cause }));
  };
  const ended = workers.map((worker) => worker.run().catch(onError));
  running.defer(async () => {
    isStopping = true;
    for (const worker of workers) if (worker.getState() === 'RUNNING') worker.shutdown();
    await Promise.all(ended);
  });
  return running.move();
}
