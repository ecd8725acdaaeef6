// What workflows may call. Inputs and results are kept in Temporal's history, so they hold only IDs,
// counts and errors: never a key, a credential or a list of files.
import type { ErrorInfo } from '../domain/errors.ts';
import type { JobEnding } from '../domain/job.ts';
import type { JobOutcome, JobStart, ScheduledBackupInput, TargetCheckResult } from '../domain/workflows.ts';

export interface Attempt {
  readonly jobId: string;
  /** Rises with each try. A try that timed out may still be running, and the catalog tells them apart by it. */
  readonly attempt: number;
}

export interface RunningJob {
  readonly id: string;
  /** The task queue of the node that moves its bytes. */
  readonly queue: string;
  readonly outageSeconds: number;
  /** False for a synthetic full. */
  readonly readsSource: boolean;
}

/** One restore point on one target. */
export interface CopyRef {
  readonly pointId: string;
  readonly targetId: string;
  readonly target: string;
}

export interface PublishTask extends CopyRef {
  readonly queue: string;
}

export interface Published extends CopyRef {
  readonly bytesStored: number;
  /** Objects whose upload could not be checked. */
  readonly unchecked: number;
}

export type Publication = Published | (CopyRef & { readonly error: ErrorInfo });

/** These run on the server, and each is safe to repeat. */
export interface CatalogActivities {
  /** Null if the job has already ended. */
  startJob(jobId: string): Promise<RunningJob | null>;
  noteOutage(note: { jobId: string; error: ErrorInfo; pauseSeconds: number }): Promise<void>;
  signManifest(attempt: Attempt): Promise<PublishTask[]>;
  /** Returns the follow-up jobs to start. */
  recordCopies(copies: { jobId: string; publications: Publication[] }): Promise<JobStart[]>;
  finishJob(end: { jobId: string; ending: JobEnding }): Promise<JobOutcome>;
  claimScheduledBackups(claim: ScheduledBackupInput & { dueAt: string }): Promise<JobStart[]>;
}

/** These run on the node that has the data or owns the target. */
export interface NodeActivities {
  capture(attempt: Attempt): Promise<void>;
  publish(task: { jobId: string; targetId: string }): Promise<Published>;
  verifyCopy(attempt: Attempt): Promise<void>;
  replicateCopy(attempt: Attempt): Promise<Published>;
  restoreFiles(attempt: Attempt): Promise<void>;
  probeTarget(checkId: string): Promise<TargetCheckResult>;
}
