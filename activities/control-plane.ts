import type { ErrorInfo } from '../domain/errors.ts';
import type { IfExists, JobProgress, JobStats, LogLine, VerifyDepth } from '../domain/job.ts';
import type { Compression, Source } from '../domain/policy.ts';
import type { Checkpoint, Snapshot } from '../domain/snapshot.ts';
import type { StorageConfig, UploadCheck } from '../domain/target.ts';
import type { BackupKeys, MetadataKeys } from '../engine/crypto/keyring.ts';
import type { WrappedKey } from '../engine/crypto/pack-key.ts';
import type { Footing } from '../engine/restore/footing.ts';
import type { TargetOutcome } from '../engine/target/copy-writer.ts';
import type { SignedManifest } from '../engine/target/publish.ts';
import type { Attempt } from './types.ts';

export interface TargetAccess {
  readonly name: string;
  readonly storage: StorageConfig;
  /** The marker that it must have, to be written to. */
  readonly markerId?: string;
  readonly uploadCheck: UploadCheck;
  readonly suspectPacks: readonly string[];
}

export interface BackupOrders {
  readonly source: Source;
  readonly compression: Compression;
  readonly keys: BackupKeys;
  readonly keySlots: readonly string[];
  readonly targets: readonly TargetAccess[];
  /** The folders of the targets on this host. */
  readonly targetFolders: readonly string[];
  readonly parent: Snapshot | undefined;
  readonly checkpoint: Checkpoint | undefined;
  readonly incremental: boolean;
  readonly outageSeconds: number;
}

/** What any job about an existing point needs. */
export interface PointOrders {
  readonly keys: MetadataKeys;
  readonly keySlots: readonly string[];
  readonly manifest: SignedManifest;
  readonly snapshot: Snapshot;
}

export interface CopyOrders extends PointOrders {
  readonly targetId: string;
  readonly destination: TargetAccess;
  /** Where to get what the destination lacks. None, if a backup has just stored everything there. */
  readonly sources: readonly TargetAccess[];
}

export interface VerifyOrders extends PointOrders {
  readonly target: TargetAccess;
  readonly depth: VerifyDepth;
  readonly sampleFiles: number;
}

export interface RestoreOrders extends PointOrders {
  readonly sources: readonly TargetAccess[];
  readonly destination: string;
  readonly paths?: readonly string[];
  readonly ifExists: IfExists;
  readonly isResumed: boolean;
  readonly footing?: Footing;
}

export interface PackFindings {
  readonly target: string;
  readonly damaged: readonly string[];
  readonly cleared: readonly string[];
}

/** What a node has to tell about a job. Whatever is left out stays as it was. */
export interface Report {
  readonly jobId: string;
  /** Left out by a step that is not the job's main one, whose figures then do not replace the job's. */
  readonly attempt?: number;
  readonly lines?: readonly Omit<LogLine, 'id'>[];
  readonly progress?: JobProgress;
  readonly stats?: JobStats;
  readonly warnings?: readonly string[];
  readonly outcomes?: readonly TargetOutcome[];
  readonly usage?: readonly Pick<TargetOutcome, 'target' | 'bytesHeld'>[];
  readonly packs?: readonly PackFindings[];
  readonly snapshot?: Snapshot;
  readonly checkpoint?: Checkpoint;
  /** The restore found the way clear, and is about to write. */
  readonly restoreBegan?: Footing;
  /** Why the attempt failed, in full. */
  readonly error?: ErrorInfo;
}

/**
 * All that a node asks of the server, outside Temporal, so that keys and file names stay out of histories.
 * Arguments and results are plain JSON.
 */
export interface ControlPlane {
  /** Makes this attempt the job's current one. Returns the figures of the earlier ones. */
  beginAttempt(attempt: Attempt): Promise<JobStats>;
  backupOrders(jobId: string): Promise<BackupOrders>;
  publishOrders(task: { jobId: string; targetId: string }): Promise<CopyOrders>;
  replicateOrders(jobId: string): Promise<CopyOrders>;
  verifyOrders(jobId: string): Promise<VerifyOrders>;
  restoreOrders(jobId: string): Promise<RestoreOrders>;
  /** Refused for any job but a restore or verification that is running. */
  unwrapKeys(request: { jobId: string; keys: readonly WrappedKey[] }): Promise<string[]>;
  report(report: Report): Promise<void>;
  checkOrders(checkId: string): Promise<{ target: TargetAccess; initialise: boolean }>;
}
