import { Context } from '@temporalio/activity';
import { HoldfastError, messageOf } from '../../domain/errors.ts';
import { manifestFolder } from '../../engine/format/layout.ts';
import { replicate } from '../../engine/replicate.ts';
import { requireMarker } from '../../engine/target/marker.ts';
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
  await requireSamePlace(destination, orders.markerId);
  let unchecked = 0;

  if (orders.sources.length > 0) {
    const sources = await bench.copies(orders.sources, orders.keys);
    const outcome = await replicate({ ...orders, jobId, sources, destination }, run);
    note({ usage: [outcome] });
    unchecked = outcome.unchecked;
    await requireSamePlace(destination, orders.markerId);
  }

  run.meter.stage = 'publishing';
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

/** A manifest on a disk that was swapped in after the packs were stored would be a copy with no data. */
async function requireSamePlace(target: Target, markerId: string): Promise<void> {
  if ((await requireMarker(target)) === markerId) return;

  const message = 'it is not the disk or bucket that it was, so no manifest was written.';
  throw new HoldfastError('destination_unreachable', target.about(message), {
    hint: `Put the right one back, or run: holdfast target init ${target.name}. Then run the job again.`,
  });
}

function manifestKey({ manifest }: CopyOrders): string {
  return manifestFolder(manifest.repositoryId) + manifest.pointId;
}
