import { MessageChannel, type MessagePort } from 'node:worker_threads';
import type { Compression, FilesSource } from '../../domain/policy.ts';
import type { Checkpoint, Snapshot } from '../../domain/snapshot.ts';
import type { BackupKeys } from '../crypto/keyring.ts';
import { perKind } from '../format/layout.ts';
import { Holdings } from '../index/holdings.ts';
import { CopyReader } from '../read/copy-reader.ts';
import { treeBlocksOf } from '../read/tree-blocks.ts';
import type { FetchTreeBlock } from '../read/tree-reader.ts';
import type { Run } from '../run.ts';
import type { TargetOutcome } from '../target/copy-writer.ts';
import { Target, type TargetOptions } from '../target/target.ts';
import { Crew, THREAD_COUNT, threadFile } from '../threads/crew.ts';
import type { Rpc } from '../threads/rpc.ts';
import { FanOut } from './fan-out.ts';
import type { MainApi, PackerThreadApi, StoreSetup, WalkerThreadApi, WalkResult } from './protocol.ts';

export interface CaptureRequest {
  readonly jobId: string;
  readonly keys: BackupKeys;
  readonly keySlots: readonly string[];
  readonly compression: Compression;
  readonly source: FilesSource;
  readonly leaveOut: readonly string[];
  readonly parent: Snapshot | undefined;
  readonly incremental: boolean;
  /** The last that `onCheckpoint` was given in an earlier attempt at this backup. */
  readonly checkpoint?: Checkpoint;
  readonly onCheckpoint?: (checkpoint: Checkpoint) => void;
  readonly targets: readonly TargetOptions[];
  /** Hears how each target fared, also when the backup fails. */
  readonly onOutcomes: (outcomes: TargetOutcome[]) => void;
  /** Is shown each reader of the parent's trees, which may come upon damage. */
  readonly onCopy?: (copy: CopyReader) => void;
}

/** Reads the source once and stores what each target lacks. It publishes nothing. */
export async function capture(request: CaptureRequest, run: Run): Promise<WalkResult> {
  await using crew = new Crew(run.signal);
  const targets = request.targets.map((options) => new Target(options, { ...run, signal: crew.signal }));
  const fanOut = new FanOut(targets, request);
  try {
    return await captureWith(crew, fanOut, request, run);
  } finally {
    request.onOutcomes(fanOut.outcomes);
  }
}

async function captureWith(
  crew: Crew,
  fanOut: FanOut,
  request: CaptureRequest,
  run: Run,
): Promise<WalkResult> {
  const { jobId, keys, compression, source, leaveOut, parent, checkpoint, incremental } = request;
  const holdings = perKind(() => new Holdings());
  let treeBlock: FetchTreeBlock | undefined;

  using held = new DisposableStack();
  const channels = Array.from({ length: THREAD_COUNT }, () => held.adopt(new MessageChannel(), closeChannel));

  let started: { thread: Rpc<PackerThreadApi>; port: MessagePort }[] | undefined;
  const packerThreads = (): NonNullable<typeof started> => {
    started ??= channels.map(({ port2 }) => ({
      thread: crew.start<PackerThreadApi>(threadFile('backup/packer-thread'), { local }),
      port: port2,
    }));
    return started;
  };

  const local: MainApi = {
    startPackers() {
      for (const { thread, port } of packerThreads())
        thread.call('serve', { ...setup, walker: port }, [port]).catch((error: unknown) => crew.fail(error));
    },
    upload: ({ pack, targets }) => fanOut.upload(pack, targets).catch((error: unknown) => crew.fail(error)),
    treeBlock: (id) => {
      treeBlock ??= parentTreeBlocks(crew, fanOut, request, holdings.tree);
      return treeBlock(id);
    },
    checkpoint: (reached) => request.onCheckpoint?.(reached),
    progress: (progress) => Object.assign(run.meter, progress),
    log: ({ level, message }) => run.log(level, message),
  };

  // The walker starts while the targets are surveyed, and so do the packers if they are sure to have work.
  const walker = crew.start<WalkerThreadApi>(threadFile('backup/walker-thread'), { local });
  if (!parent || !incremental) packerThreads();

  run.meter.stage = 'opening targets';
  await fanOut.open(holdings);
  const targets = fanOut.working.reduce((set, { bit }) => set | bit, 0);
  const setup: StoreSetup = {
    jobId,
    keys,
    compression,
    targets,
    holdings: perKind((kind) => holdings[kind].memory),
  };

  run.meter.stage = 'reading';
  run.meter.totalBytes = parent?.sizes.bytes;
  const packers = channels.map(({ port1 }) => port1);
  const walk = { ...setup, source, leaveOut, parent, checkpoint, incremental, packers };
  const result = await walker.call('walk', walk, packers);

  run.meter.stage = 'writing the index';
  run.meter.totalBytes = result.snapshot.sizes.bytes;
  await fanOut.finish();
  return result;
}

/** An open port is never collected. One that went to a thread is that thread's, and is not touched. */
function closeChannel({ port1, port2 }: MessageChannel): void {
  port1.close();
  port2.close();
}

/** A tree block found damaged no longer counts as held, so this very backup stores its chunks again. */
function parentTreeBlocks(
  crew: Crew,
  fanOut: FanOut,
  { keys, onCopy }: CaptureRequest,
  trees: Holdings,
): FetchTreeBlock {
  const bits = new Map(
    fanOut.working.map(({ target, bit }) => [new CopyReader(target.briefly(), keys), bit]),
  );
  for (const copy of bits.keys()) onCopy?.(copy);
  return treeBlocksOf([...bits.keys()], (copy, { chunks }) => {
    // A thread that has failed may have died holding the lock.
    crew.signal.throwIfAborted();
    for (const { id } of chunks) trees.forget(id, bits.get(copy) ?? 0);
  });
}
