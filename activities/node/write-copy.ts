import { Context } from '@temporalio/activity';
import { messageOf } from '../../domain/errors.ts';
import { manifestFolder } from '../../engine/format/layout.ts';
import { replicate } from '../../engine/replicate.ts';
import { requireSamePlace } from '../../engine/target/marker.ts';
import { publishManifest } from '../../engine/target/publish.ts';
import { Target } from '../../engine/target/target.ts';
import type { CopyOrders } from '../control-plane.ts';
import type { Published } from '../types.ts';
import type { Step } from './run-activity.ts';
import type { Workbench } from './workbench.ts';

/** Short, because a cancel is waiting for it and the target may be what stalls. */
const WITHDRAWAL_MS = 700;

/** Gives the destination whatever it lacks, and the manifest last. */
export async function writeCopy(
  jobId: string,
  orders: CopyOrders,
  { bench, note }: Step,
): Promise<Published> {
  const { manifest, targetId } = orders;
  const { run } = bench;
  const destination = await bench.target(orders.destination);
  let unchecked = 0;

  if (orders.sources.length > 0) {
    const sources = await bench.copies(orders.sources, orders.keys);
    const outcome = await replicate({ ...orders, jobId, sources, destination }, run);
    note({ usage: [outcome] });
    unchecked = outcome.unchecked;
  }

  run.meter.stage = 'publishing';
  await requireSamePlace(destination);
  // Writing it again could only do harm: an upload that goes wrong is deleted, and the copy with it.
  const isThere = (await destination.get(manifestKey(orders)))?.equals(Buffer.from(manifest.text));
  if (!isThere) unchecked += await publishManifest(destination, manifest);

  const { bytesStored } = run.meter;
  return { pointId: manifest.pointId, targetId, target: destination.name, bytesStored, unchecked };
}

/** A backup's own copy. If it is cancelled with the manifest on its way, it takes the manifest back. */
export async function publishCopy(jobId: string, orders: CopyOrders, step: Step): Promise<Published> {
  try {
    return await writeCopy(jobId, orders, step);
  } catch (error) {
    // Not after a time-out or a shutdown: a later attempt may have published it by now.
    if (Context.current().cancellationDetails?.cancelRequested) await withdrawManifest(orders, step.bench);
    throw error;
  }
}

async function withdrawManifest(orders: CopyOrders, bench: Workbench): Promise<void> {
  const signal = AbortSignal.timeout(WITHDRAWAL_MS);
  const target = new Target(await bench.options(orders.destination), { ...bench.run, signal });
  await target.delete(manifestKey(orders)).catch((error: unknown) => {
    const problem = `the manifest may have been stored, and could not be deleted: ${messageOf(error)}`;
    bench.run.log('warning', target.about(problem));
  });
}

function manifestKey({ manifest }: CopyOrders): string {
  return manifestFolder(manifest.repositoryId) + manifest.pointId;
}
