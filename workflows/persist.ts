import { CancellationScope, sleep } from '@temporalio/workflow';
import type { RunningJob } from '../activities/types.ts';
import { failWith, setbackOf } from './failures.ts';
import { catalog } from './proxies.ts';

const FIRST_PAUSE_SECONDS = 1;
const LONGEST_PAUSE_SECONDS = 30;

/**
 * Tries `work` until it succeeds, fails for good, or an outage has lasted the job's `outageSeconds`. An
 * attempt that got further than any before starts that time afresh, which Temporal's own retries cannot do.
 */
export async function persist<Result>(
  job: RunningJob,
  work: (attempt: number) => Promise<Result>,
): Promise<Result> {
  let furthest = 0;
  let pause = FIRST_PAUSE_SECONDS;
  let waited = 0;

  for (let attempt = 1; ; attempt++) {
    const began = Date.now();
    try {
      return await work(attempt);
    } catch (failure) {
      if (CancellationScope.current().consideredCancelled) throw failure;
      const { error, headway = { bytes: 0, stored: false } } = setbackOf(failure);

      if (headway.stored || headway.bytes > furthest) [pause, waited] = [FIRST_PAUSE_SECONDS, 0];
      // Time lost to a stalled target was a wait for the outage to end. Time lost to a dead worker was not,
      // and neither was time spent on going over old ground.
      else if (error.code !== 'job_lost' && headway.bytes === 0 && attempt > 1)
        waited += (Date.now() - began) / 1000;
      furthest = Math.max(furthest, headway.bytes);
      if (!error.retryable || waited >= job.outageSeconds) throw failWith(error);

      const pauseSeconds = Math.min(pause, Math.ceil(job.outageSeconds - waited));
      await catalog.noteOutage({ jobId: job.id, error, pauseSeconds });
      await sleep(pauseSeconds * 1000);
      waited += pauseSeconds;
      pause = Math.min(pause * 2, LONGEST_PAUSE_SECONDS);
    }
  }
}
