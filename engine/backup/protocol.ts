// A backup runs on three kinds of thread. The walker lists folders, cuts large files and builds the trees.
// Packers read small files, and hash, compress and encrypt. The main thread only talks to the targets.
import type { MessagePort } from 'node:worker_threads';
import type { LogLevel } from '../../domain/job.ts';
import type { Compression } from '../../domain/policy.ts';
import type { Checkpoint, Snapshot } from '../../domain/snapshot.ts';
import type { ChunkId } from '../crypto/hash.ts';
import type { BackupKeys } from '../crypto/keyring.ts';
import type { PackKind } from '../format/layout.ts';
import type { Pack } from '../format/pack.ts';
import type { HoldingsMemory, TargetSet } from '../index/holdings.ts';
import type { TreeBlock } from '../read/tree-reader.ts';
import type { SourceSetup } from '../source/source-walker.ts';
import type { PackedResults, SmallFileBatch } from './small-files.ts';

export interface StoreSetup {
  readonly jobId: string;
  readonly keys: BackupKeys;
  readonly compression: Compression;
  readonly targets: TargetSet;
  readonly holdings: Record<PackKind, HoldingsMemory>;
}

export interface WalkSetup extends StoreSetup, SourceSetup {
  readonly checkpoint: Checkpoint | undefined;
  /** True trusts the parent's entry for a file whose size, times and inode are unchanged. */
  readonly incremental: boolean;
  readonly packers: MessagePort[];
}

export interface WalkProgress {
  readonly files: number;
  readonly bytes: number;
  readonly bytesRead: number;
}

export interface WalkResult {
  readonly snapshot: Snapshot;
  readonly warnings: string[];
}

export interface Slab {
  /** A view of shared memory. */
  readonly bytes: Uint8Array;
  readonly lengths: readonly number[];
}

export interface PackerApi {
  packSmallFiles(batch: SmallFileBatch): Promise<PackedResults>;
  packSlab(slab: Slab): Promise<ChunkId[]>;
  flush(none: undefined): Promise<void>;
}

export interface PackerThreadApi {
  serve(setup: StoreSetup & { readonly walker: MessagePort }): void;
}

export interface WalkerThreadApi {
  walk(setup: WalkSetup): Promise<WalkResult>;
}

export interface MainApi {
  /** Until then, what is sent to a packer waits in its port. */
  startPackers(none: undefined): void;
  upload(request: { readonly pack: Pack; readonly targets: TargetSet }): Promise<void>;
  treeBlock(id: ChunkId): Promise<TreeBlock>;
  checkpoint(checkpoint: Checkpoint): void;
  progress(progress: WalkProgress): void;
  log(line: { readonly level: LogLevel; readonly message: string }): void;
}
