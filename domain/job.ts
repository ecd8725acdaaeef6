import { z } from 'zod';
import { ERROR_STATUS, type ErrorCode, type ErrorInfo } from './errors.ts';
import { AbsolutePath, CopyToRead, Count, Id, Name, SpelledPath, Timestamp } from './fields.ts';
import { PageQuery } from './page.ts';
import { BackupType, SampleFiles } from './policy.ts';

export const JobKind = z.enum(['backup', 'verification', 'replication', 'restore']);
export type JobKind = z.infer<typeof JobKind>;

export const JobStatus = z.enum([
  'pending',
  'running',
  'succeeded',
  'warning',
  'failed',
  'interrupted',
  'skipped',
]);
export type JobStatus = z.infer<typeof JobStatus>;

export const OPEN_STATUSES = ['pending', 'running'] as const satisfies JobStatus[];
export type EndStatus = Exclude<JobStatus, (typeof OPEN_STATUSES)[number]>;

export function isOpen(status: JobStatus): boolean {
  return OPEN_STATUSES.some((open) => open === status);
}

/** `done` is a success, or a warning if the job has gathered any. */
export type JobEnding =
  | { readonly kind: 'done' | 'cancelled' }
  | { readonly kind: 'failed' | 'skipped'; readonly error: ErrorInfo };

export const JobTrigger = z.enum(['manual', 'schedule', 'follow-up']);
export type JobTrigger = z.infer<typeof JobTrigger>;

export const VerifyDepth = z.enum(['size', 'sample', 'full']);
export type VerifyDepth = z.infer<typeof VerifyDepth>;

export const IfExists = z.enum(['fail', 'overwrite', 'skip']);
export type IfExists = z.infer<typeof IfExists>;

export const JobError = z.object({
  code: z.enum(Object.keys(ERROR_STATUS) as ErrorCode[]),
  message: z.string(),
  hint: z.string().optional(),
  retryable: z.boolean(),
});

export const JobProgress = z.object({
  stage: z.string(),
  files: Count,
  bytes: Count,
  totalBytes: Count.optional().describe('Known or estimated, where there is a basis'),
});
export type JobProgress = z.infer<typeof JobProgress>;

export const JobStats = z.object({
  files: Count.describe('Entries other than folders'),
  bytesRead: Count.describe('Read from the source by a backup, and from targets by other jobs'),
  bytesStored: Count.describe('Written to all targets, or to the destination of a restore'),
});
export type JobStats = z.infer<typeof JobStats>;

export const TargetResult = z.object({
  target: Name,
  status: z
    .enum(['pending', 'succeeded', 'warning', 'failed'])
    .describe('`pending` until the manifest is stored'),
  bytesStored: Count,
  unchecked: Count.describe('Objects whose upload could not be checked'),
  error: JobError.nullable(),
});
export type TargetResult = z.infer<typeof TargetResult>;

export const Job = z
  .object({
    id: Id,
    kind: JobKind,
    status: JobStatus,
    organization: Name,
    policy: Name,
    host: Name,
    trigger: JobTrigger,
    parentJobId: Id.nullable().describe('The job that this one follows from'),
    workflowId: z.string(),
    restorePointId: Id.nullable(),
    type: BackupType.nullable().describe('For a backup'),
    depth: VerifyDepth.nullable().describe('For a verification'),
    target: Name.nullable().describe('The copy verified, the replica written, or the copy restored from'),
    destination: z.string().nullable().describe('For a restore'),
    attempt: Count,
    progress: JobProgress,
    stats: JobStats,
    targets: z.array(TargetResult).describe('For a backup or replication: the result on each target'),
    warnings: z.array(z.string()),
    error: JobError.nullable(),
    createdAt: Timestamp,
    startedAt: Timestamp.nullable(),
    finishedAt: Timestamp.nullable(),
  })
  .meta({ id: 'Job' });
export type Job = z.infer<typeof Job>;

export const StartedJobs = z.object({ jobs: z.array(Job) });
export type StartedJobs = z.infer<typeof StartedJobs>;

export const JobQuery = PageQuery.extend({
  kind: JobKind.optional(),
  status: JobStatus.optional(),
  policy: Name.optional(),
  host: Name.optional(),
  parentJobId: Id.optional(),
  restorePointId: Id.optional(),
});
export type JobQuery = z.infer<typeof JobQuery>;

export const LogLevel = z.enum(['info', 'warning', 'error']);
export type LogLevel = z.infer<typeof LogLevel>;

export const LogLine = z
  .object({ id: z.string(), time: Timestamp, level: LogLevel, message: z.string() })
  .meta({ id: 'LogLine' });
export type LogLine = z.infer<typeof LogLine>;

export const LogQuery = PageQuery.extend({
  cursor: z
    .string()
    .regex(/^\d{1,15}$/, 'must be the `id` of a line')
    .optional(),
  level: LogLevel.optional(),
});
export type LogQuery = z.infer<typeof LogQuery>;

export const BackupRequest = z.strictObject({
  type: BackupType.default('incremental').describe('The first backup is always full'),
});
export type BackupRequest = z.infer<typeof BackupRequest>;

export const VerificationRequest = z.strictObject({
  depth: VerifyDepth.default('sample'),
  sampleFiles: SampleFiles.optional().describe("Default: the policy's"),
  target: Name.optional().describe('Default: every copy, one job each'),
});
export type VerificationRequest = z.infer<typeof VerificationRequest>;

export const ReplicationRequest = z.strictObject({ target: Name });
export type ReplicationRequest = z.infer<typeof ReplicationRequest>;

export const MAX_RESTORE_PATHS = 10_000;

export const RestoreRequest = z.strictObject({
  destination: AbsolutePath.describe('/a/b lands in DESTINATION/a/b'),
  paths: z.array(SpelledPath).min(1).max(MAX_RESTORE_PATHS).optional().describe('Default: everything'),
  ifExists: IfExists.default('fail'),
  target: CopyToRead,
});
export type RestoreRequest = z.infer<typeof RestoreRequest>;
