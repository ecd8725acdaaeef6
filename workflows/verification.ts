import type { JobInput, JobOutcome } from '../domain/workflows.ts';
import { persist } from './persist.ts';
import { onNode } from './proxies.ts';
import { runJob } from './run-job.ts';

/** How the job ends is the copy's verdict: passed, failed on damage, and otherwise partial. */
export function verification(input: JobInput): Promise<JobOutcome> {
  return runJob(input, (job) =>
    persist(job, (attempt) => onNode(job.queue).verifyCopy({ jobId: job.id, attempt })),
  );
}
