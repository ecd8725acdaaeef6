import { CancellationScope } from '@temporalio/workflow';
import type { Publication, RunningJob } from '../activities/types.ts';
import type { JobStart } from '../domain/workflows.ts';
import { failWith, setbackOf } from './failures.ts';
import { catalog } from './proxies.ts';
import { startJobs } from './start-jobs.ts';

/** Once a manifest is stored the copy exists, so it is too late to cancel: the catalog must hear of it. */
export function recordAndFollowUp(job: RunningJob, publications: Publication[]): Promise<void> {
  return CancellationScope.nonCancellable(async () => startJobs(await record(job, publications)));
}

async function record(job: RunningJob, publications: Publication[]): Promise<JobStart[]> {
  try {
    return await catalog.recordCopies({ jobId: job.id, publications });
  } catch (failure) {
    const stored = publications.filter((publication) => !('error' in publication));
    const [first] = stored;
    if (!first) throw failure;

    const where = stored.map(({ target }) => `"${target}"`).join(' and ');
    const cause = setbackOf(failure).error.message;
    throw failWith({
      code: 'catalog_record_failed',
      message: `The manifest of restore point ${first.pointId} is published on ${where}, but the catalog could not record it: ${cause}`,
      hint: 'The data is stored, and `holdfast rescue` can restore it. Repair the catalog, then run the job again.',
      retryable: false,
    });
  }
}
