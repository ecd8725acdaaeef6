import { hasCode } from '../../domain/errors.ts';
import type { IfExists } from '../../domain/job.ts';
import type { Snapshot } from '../../domain/snapshot.ts';
import type { UnwrapKeys } from '../crypto/pack-key.ts';
import { corrupt } from '../format/corrupt.ts';
import { type CopyReader, throwIfAllAway, throwIfAnyAway } from '../read/copy-reader.ts';
import { treeBlocksOf } from '../read/tree-blocks.ts';
import { type FetchTreeBlock, TreeReader } from '../read/tree-reader.ts';
import type { Run } from '../run.ts';
import { type Chosen, choose, warningsOfGaps } from './choice.ts';
import { checkWayIsClear } from './clear-way.ts';
import { makeDestination, resolveDestination } from './destination.ts';
import { Flusher } from './flusher.ts';
import { type Footing, findFooting, requireFooting } from './footing.ts';
import { Ledger } from './ledger.ts';
import { Planner } from './planner.ts';
import { takeTurn } from './turn.ts';
import { Writers } from './writers.ts';

export interface RestoreRequest {
  /** In the order to try them. */
  readonly copies: readonly CopyReader[];
  readonly pointId: string;
  readonly snapshot: Snapshot;
  readonly unwrap: UnwrapKeys;
  readonly destination: string;
  readonly paths?: readonly string[];
  readonly ifExists: IfExists;
  /** `onFirstWrite` was called in an earlier attempt, which had found the way clear. */
  readonly isResumed?: boolean;
  /** What it was given then. */
  readonly footing?: Footing;
  readonly onFirstWrite?: (footing: Footing) => Promise<void>;
  /** Whether another attempt follows this failure. If so, files that are half written are left for it. */
  readonly willResume?: (error: unknown) => boolean;
}

/** Returns the warnings. What can be restored is, before any failure about the rest is thrown. */
export async function restore(request: RestoreRequest, run: Run): Promise<string[]> {
  try {
    return await restoreWhatCan(request, run);
  } catch (error) {
    run.signal.throwIfAborted();
    if (hasCode(error, 'restore_corrupt')) throwIfAnyAway(request.copies);
    throw error;
  }
}

async function restoreWhatCan(request: RestoreRequest, run: Run): Promise<string[]> {
  const { copies, pointId, snapshot, paths, ifExists } = request;
  await using _turn = await takeTurn([pointId, request.destination, ...(paths ?? [])], run);
  await using writers = new Writers(run.signal);

  run.meter.stage = 'checking the destination';
  const trees = new TreeReader(treeBlocksOfAny(copies));
  const chosen = await choose(trees, snapshot, paths);
  if (!request.isResumed) {
    const site = { pointId, destination: await resolveDestination(request.destination) };
    await checkWayIsClear({ site, trees, ifExists, signal: run.signal }, chosen);
    await request.onFirstWrite?.(await findFooting(await makeDestination(request.destination), chosen));
  }
  if (request.footing) await requireFooting(request.footing);

  run.meter.stage = 'restoring';
  run.meter.totalBytes = paths ? undefined : snapshot.sizes.bytes;
  const ledger = new Ledger(run);
  try {
    await write({ request, run, writers, trees, ledger }, chosen);
  } catch (error) {
    if (!request.willResume?.(error)) await writers.discard(ledger.halfWritten);
    throw error;
  }
  return [...ledger.conclude(), ...warningsOfGaps(snapshot, paths, run.log)];
}

interface Work {
  readonly request: RestoreRequest;
  readonly run: Run;
  readonly writers: Writers;
  readonly trees: TreeReader;
  readonly ledger: Ledger;
}

async function write(
  { request, run, writers, trees, ledger }: Work,
  chosen: readonly Chosen[],
): Promise<void> {
  const { copies, pointId, unwrap, ifExists, isResumed = false } = request;
  const destination = await makeDestination(request.destination);
  await using flusher = new Flusher();
  await flusher.watch(destination);
  await writers.open({ pointId, destination });

  trees.beginWalk(request.snapshot.sizes, run.signal);
  const planner = new Planner(
    { writers: writers.all, copies, unwrap, ledger, run },
    { trees, flusher, ifExists, isResumed },
  );
  const folders = await planner.restore(destination, chosen);

  // A folder stays marked as unfinished until all in it is on disk, and while another try could add to it.
  run.meter.stage = 'flushing to disk';
  await flusher.flush(run.signal);
  if (ledger.hasLosses) throwIfAnyAway(copies);
  ledger.note(await writers.all[0].call('finishFolders', folders));
  ledger.note(await writers.all[0].call('seal', ledger.toSeal));
  await flusher.flush(run.signal);
}

/** While any copy answers, a listing that none has given is passed over like a damaged one. */
function treeBlocksOfAny(copies: readonly CopyReader[]): FetchTreeBlock {
  const fetch = treeBlocksOf(copies);
  return (id) =>
    fetch(id).catch((error: unknown) => {
      throwIfAllAway(copies);
      const isAway = copies.some(({ setback }) => setback === error);
      throw isAway ? corrupt('A folder listing or chunk list is in no copy that could be read.') : error;
    });
}
