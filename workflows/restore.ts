import type { JobInput, JobOutcome } from '../domain/workflows.ts';
import { persist } from './persist.ts';
import { onNode } from './proxies.ts';
import { runJob } from './run-job.ts';

export function restore(input: JobInput): Promise<JobOutcome> {
  return runJob(input, (job) =>
    persist(job, (attempt) => onNode(job.queue).restoreFiles({ jobId: job.id, attempt })),
  );
}
