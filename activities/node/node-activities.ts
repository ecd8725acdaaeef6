import { Context } from '@temporalio/activity';
import { HoldfastError, isRetryable } from '../../domain/errors.ts';
import type { TargetCheckResult } from '../../domain/workflows.ts';
import { type CaptureRequest, capture } from '../../engine/backup/capture.ts';
import type { UnwrapKeys } from '../../engine/crypto/pack-key.ts';
import type { Footing } from '../../engine/restore/footing.ts';
import { restore } from '../../engine/restore/restore.ts';
import { newMeter } from '../../engine/run.ts';
import { initialiseTarget, inspectTarget } from '../../engine/target/marker.ts';
import { verify } from '../../engine/verify/verify.ts';
import { toFailure } from '../guard.ts';
import type { NodeActivities } from '../types.ts';
import { type NodeDependencies, runActivity, type Step } from './run-activity.ts';
import { Workbench } from './workbench.ts';
import { publishCopy, writeCopy } from './write-copy.ts';

export function createNodeActivities(node: NodeDependencies): NodeActivities {
  const { control } = node;
  const unwrapFor =
    (jobId: string): UnwrapKeys =>
    (keys) =>
      control.unwrapKeys({ jobId, keys });

  return {
    capture: (attempt) => runActivity(node, attempt, (step) => captureSource(node, attempt.jobId, step)),

    publish: ({ jobId, targetId }) =>
      runActivity(node, { jobId }, async (step) =>
        publishCopy(jobId, await control.publishOrders({ jobId, targetId }), step),
      ),

    replicateCopy: (attempt) =>
      runActivity(node, attempt, async (step) =>
        writeCopy(attempt.jobId, await control.replicateOrders(attempt.jobId), step),
      ),

    verifyCopy: (attempt) =>
      runActivity(node, attempt, async ({ bench, note }) => {
        const orders = await control.verifyOrders(attempt.jobId);
        const copy = await bench.copy(orders.target, orders.keys);
        note({ warnings: await verify({ ...orders, copy, unwrap: unwrapFor(attempt.jobId) }, bench.run) });
      }),

    restoreFiles: (attempt) =>
      runActivity(node, attempt, async ({ bench, note, deliver }) => {
        const orders = await control.restoreOrders(attempt.jobId);
        const request = {
          ...orders,
          copies: await bench.copies(orders.sources, orders.keys),
          unwrap: unwrapFor(attempt.jobId),
          pointId: orders.manifest.pointId,
          onFirstWrite: (footing: Footing) => deliver({ restoreBegan: footing }),
          willResume,
        };
        note({ warnings: await restore(request, bench.run) });
      }),

    probeTarget: (checkId) =>
      probeTarget(node, checkId).catch((error: unknown) =>
        Promise.reject(toFailure(error, node.observer.unforeseen)),
      ),
  };
}

/** After an outage, a time-out or a shutdown there is another attempt. After a cancel there is none. */
function willResume(error: unknown): boolean {
  const { cancellationSignal, cancellationDetails } = Context.current();
  return cancellationSignal.aborted ? !cancellationDetails?.cancelRequested : isRetryable(error);
}

async function captureSource(
  node: NodeDependencies,
  jobId: string,
  { bench, note, deliver }: Step,
): Promise<void> {
  using _running = node.observer.backupRunning();
  const orders = await node.control.backupOrders(jobId);

  // Each call waits out an outage where it stands, so the source is read once and other targets lose nothing.
  const patienceMs = orders.outageSeconds * 1000;
  const targets = await Promise.all(orders.targets.map((target) => bench.options(target, patienceMs)));
  const request: CaptureRequest = {
    ...orders,
    jobId,
    targets,
    leaveOut: [node.dataDir, ...orders.targetFolders],
    // A checkpoint only saves work, so losing one fails nothing.
    onCheckpoint: (checkpoint) => void deliver({ checkpoint }).catch(() => undefined),
    onOutcomes: (outcomes) => note({ outcomes, usage: outcomes }),
    onCopy: (copy) => bench.watch(copy),
  };

  try {
    note(await capture(request, bench.run));
  } catch (error) {
    const hasBeenWaitedFor = isRetryable(error) && error.code !== 'source_unavailable';
    throw hasBeenWaitedFor ? new HoldfastError(error.code, error.message, { hint: error.hint }) : error;
  }
}

async function probeTarget({ control }: NodeDependencies, checkId: string): Promise<TargetCheckResult> {
  const orders = await control.checkOrders(checkId);
  using bench = new Workbench({
    signal: Context.current().cancellationSignal,
    log: () => undefined,
    meter: newMeter(),
  });
  const target = await bench.target(orders.target);
  return orders.initialise ? initialiseTarget(target) : inspectTarget(target);
}
