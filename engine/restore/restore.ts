import type { IfExists } from '../../domain/job.ts';
import type { Snapshot } from '../../domain/snapshot.ts';
import type { UnwrapKeys } from '../crypto/pack-key.ts';
import { isFolder } from '../format/entry.ts';
import type { CopyReader } from '../read/copy-reader.ts';
import { treeBlocksOf } from '../read/tree-blocks.ts';
import { TreeReader } from '../read/tree-reader.ts';
import type { Run } from '../run.ts';
import { type BytePath, joinPath } from '../system/byte-path.ts';
import { type Chosen, choose } from './choice.ts';
import {
  blocked,
  isEmptyFolder,
  lookAt,
  makeDestination,
  occupied,
  resolveDestination,
} from './destination.ts';
import { Flusher } from './flusher.ts';
import { Ledger } from './ledger.ts';
import { Planner } from './planner.ts';
import { Writers } from './writers.ts';

export interface RestoreRequest {
  /** In the order to try them. */
  readonly copies: readonly CopyReader[];
  readonly snapshot: Snapshot;
  readonly unwrap: UnwrapKeys;
  readonly destination: string;
  readonly paths?: readonly string[];
  readonly ifExists: IfExists;
  /** The same in every attempt at this restore. */
  readonly tag: string;
  /** What `onFirstWrite` was given in an earlier attempt, which had found the way clear. */
  readonly resumedFrom?: number;
  readonly onFirstWrite?: (time: number) => Promise<void>;
}

/** The kernel stamps files from a clock that lags a tick behind. */
const CLOCK_SLACK_MS = 20;

/** Returns the warnings. What can be restored is, before any failure about the rest is thrown. */
export async function restore(request: RestoreRequest, run: Run): Promise<string[]> {
  const { copies, snapshot, unwrap, paths, ifExists, tag, resumedFrom } = request;
  await using writers = new Writers(run.signal);

  run.meter.stage = 'checking the destination';
  const trees = new TreeReader(treeBlocksOf(copies));
  const chosen = await choose(trees, snapshot, paths);
  const destination = await resolveDestination(request.destination);
  if (resumedFrom === undefined) {
    await checkWayIsClear(destination, chosen, ifExists);
    await request.onFirstWrite?.(Date.now() - CLOCK_SLACK_MS);
  }

  run.meter.stage = 'restoring';
  run.meter.totalBytes = paths ? undefined : snapshot.sizes.bytes;
  await makeDestination(request.destination);
  await using flusher = new Flusher();
  await flusher.watch(destination);

  const ledger = new Ledger(run);
  const tools = { writers: writers.all, copies, unwrap, ledger, run };
  try {
    const planner = new Planner(tools, { trees, flusher, ifExists, tag, resumedFrom });
    const folders = await planner.restore(destination, chosen);
    ledger.note(await writers.all[0].call('finishFolders', folders));
  } catch (error) {
    await writers.discard(ledger.temporaries);
    run.signal.throwIfAborted();
    throw error;
  }

  run.meter.stage = 'flushing to disk';
  await flusher.flush(run.signal);
  return ledger.conclude();
}

async function checkWayIsClear(
  folder: BytePath,
  chosen: readonly Chosen[],
  ifExists: IfExists,
): Promise<void> {
  for (const { entry, only } of chosen) {
    const path = joinPath(folder, entry.name);
    const existing = await lookAt(path);
    if (!existing) continue;

    if (only) {
      if (!existing.isDirectory()) throw blocked(path);
      await checkWayIsClear(path, only, ifExists);
    } else if (ifExists === 'fail') {
      // An empty folder, such as a fresh mount point, holds nothing that could be lost.
      if (!(isFolder(entry) && existing.isDirectory() && (await isEmptyFolder(path)))) throw occupied(path);
    }
  }
}
