import type { EndStatus, JobKind, JobStats } from '../domain/job.ts';
import type { Source } from '../domain/policy.ts';

export interface JobEnd {
  readonly id: string;
  readonly policy: string;
  readonly host: string;
  readonly kind: JobKind;
  readonly status: EndStatus;
  readonly sourceType: Source['type'];
  readonly seconds: number;
  readonly stats: JobStats;
}

/** Hears what the activities of this process do, for its metrics and its log. */
export interface Observer {
  /** Once for each job, in whichever process ended it. */
  jobEnded(end: JobEnd): void;
  /** Disposed when the backup stops reading. */
  backupRunning(): Disposable;
  unforeseen(error: unknown): void;
}
