import type { ColumnType, Generated, Kysely } from 'kysely';
import type { ErrorInfo } from '../domain/errors.ts';
import type {
  JobKind,
  JobProgress,
  JobStats,
  JobStatus,
  JobTrigger,
  LogLevel,
  RestoreRequest,
  TargetResult,
  VerifyDepth,
} from '../domain/job.ts';
import type { BackupType, Cipher, PolicyConfig } from '../domain/policy.ts';
import type { PointStatus, VerificationStatus } from '../domain/restore-point.ts';
import type { SettingsChange } from '../domain/settings.ts';
import type { Checkpoint, Snapshot } from '../domain/snapshot.ts';
import type { PublicTargetConfig } from '../domain/target.ts';

/** Written as text through `json`, and read as a value. */
type Json<Value> = ColumnType<Value, string, string>;
type JsonWithDefault<Value> = ColumnType<Value, string | undefined, string>;

/** What was asked of a job. Each kind sets only its own fields. */
export interface JobRequest {
  readonly type?: BackupType;
  readonly depth?: VerifyDepth;
  readonly sampleFiles?: number;
  readonly restore?: Omit<RestoreRequest, 'target'>;
}

/** What a job keeps between its steps, so that none of it has to pass through Temporal. */
export interface JobState {
  /** Fixed when a backup starts, so that editing the policy does not disturb it. */
  readonly backup?: {
    readonly repositoryId: string;
    readonly parentId: string | null;
    readonly targetIds: readonly string[];
    /** By target ID: which disk or bucket each was. */
    readonly markerIds: Readonly<Record<string, string>>;
    readonly policy: PolicyConfig;
  };
  readonly captured?: { readonly attempt: number; readonly snapshot: Snapshot };
  /** The copies are recorded, so a repeat of that step must add nothing. */
  readonly recorded?: true;
  readonly checkpoint?: Checkpoint;
  readonly restoreBegan?: Readonly<Record<string, string>>;
  /** Why the last attempt failed, in words that may name a file. */
  readonly error?: ErrorInfo;
}

export interface Tables {
  installation: {
    id: string;
    sealedRecoveryKey: string;
    keyAnnounced: Generated<boolean>;
    settings: JsonWithDefault<SettingsChange>;
  };
  apiTokens: { hash: string };
  nodes: {
    id: string;
    organization: string;
    name: string;
    role: 'master' | 'agent';
    lastSeenAt: Date | null;
  };
  targets: {
    id: string;
    organization: string;
    name: string;
    type: PublicTargetConfig['type'];
    engineId: string;
    config: Json<PublicTargetConfig>;
    /** The whole configuration, so that nobody can point the credentials elsewhere by editing `config`. */
    sealedConfig: string;
    markerId: string;
    createdAt: Generated<Date>;
    updatedAt: Generated<Date>;
  };
  /** A target on trial. It is here only while a workflow checks it. */
  targetChecks: { id: string; sealedConfig: string; initialise: boolean; createdAt: Generated<Date> };
  policies: {
    id: string;
    organization: string;
    name: string;
    config: Json<PolicyConfig>;
    schedulesSynced: Generated<boolean>;
    createdAt: Generated<Date>;
    updatedAt: Generated<Date>;
  };
  repositories: {
    id: string;
    policyId: string;
    hostId: string;
    cipher: Cipher;
    sealedKeyring: string;
    keySlots: Json<string[]>;
  };
  jobs: {
    id: string;
    organization: string;
    kind: JobKind;
    status: Generated<JobStatus>;
    policyId: string;
    hostId: string;
    /** Where its bytes move. */
    nodeId: string;
    trigger: JobTrigger;
    parentJobId: string | null;
    dueAt: Date | null;
    workflowId: string;
    restorePointId: string | null;
    targetId: string | null;
    request: Json<JobRequest>;
    state: JsonWithDefault<JobState>;
    attempt: Generated<number>;
    progress: JsonWithDefault<JobProgress>;
    stats: JsonWithDefault<JobStats>;
    targets: JsonWithDefault<TargetResult[]>;
    warnings: JsonWithDefault<string[]>;
    error: ColumnType<ErrorInfo | null, undefined, string | null>;
    createdAt: Generated<Date>;
    startedAt: Date | null;
    finishedAt: Date | null;
  };
  jobLog: { id: Generated<number>; jobId: string; time: Date; level: LogLevel; message: string };
  restorePoints: {
    id: string;
    /** Orders points even if the clock jumps. */
    serial: Generated<number>;
    repositoryId: string;
    jobId: string;
    status: PointStatus;
    /** False from signing until a copy is recorded. A target may hold the manifest all the same. */
    published: Generated<boolean>;
    type: BackupType;
    chainId: string;
    parentId: string | null;
    manifest: string;
    checksum: string;
    paths: Json<string[]>;
    files: number;
    bytes: number;
    capturedAt: Date;
    createdAt: Date;
  };
  copies: {
    restorePointId: string;
    targetId: string;
    verification: Generated<VerificationStatus>;
    verifiedDepth: VerifyDepth | null;
    verifiedAt: Date | null;
  };
  targetUsage: { targetId: string; repositoryId: string; bytes: number };
  suspectPacks: { targetId: string; repositoryId: string; hash: string };
}

/** The pool, or a transaction. */
export type Db = Kysely<Tables>;
