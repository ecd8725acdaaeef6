import type { JobInput, JobOutcome } from '../domain/workflows.ts';
import { persist } from './persist.ts';
import { onNode } from './proxies.ts';
import { recordAndFollowUp } from './record-copies.ts';
import { runJob } from './run-job.ts';

export function replication(input: JobInput): Promise<JobOutcome> {
  return runJob(input, async (job) => {
    const publication = await persist(job, (attempt) =>
      onNode(job.queue).replicateCopy({ jobId: job.id, attempt }),
    );
    await recordAndFollowUp(job, [publication]);
  });
}
