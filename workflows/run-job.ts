import { CancellationScope, defineSignal, isCancellation, setHandler } from '@temporalio/workflow';
import type { RunningJob } from '../activities/types.ts';
import type { JobEnding } from '../domain/job.ts';
import { CANCEL_SIGNAL, type JobInput, type JobOutcome } from '../domain/workflows.ts';
import { failWith, setbackOf } from './failures.ts';
import { catalog } from './proxies.ts';

/** A backup's workflow ID is used again, so a signal may name the job that it is meant for. */
const cancelSignal = defineSignal<[Partial<JobInput>?]>(CANCEL_SIGNAL);

/** The bookkeeping of every job: it is marked as running, can be cancelled, and always gets an end. */
export async function runJob(
  { jobId }: JobInput,
  work: (job: RunningJob) => Promise<void>,
): Promise<JobOutcome> {
  const scope = new CancellationScope();
  setHandler(cancelSignal, (meant) => {
    if ((meant?.jobId ?? jobId) === jobId) scope.cancel();
  });

  let ending: JobEnding = { kind: 'done' };
  try {
    await scope.run(async () => {
      const job = await catalog.startJob(jobId);
      if (job) await work(job);
    });
  } catch (failure) {
    ending = endingOf(failure, scope.consideredCancelled);
  }

  const outcome = await CancellationScope.nonCancellable(() => catalog.finishJob({ jobId, ending }));
  if (ending.kind === 'failed') throw failWith(ending.error);

  // After Temporal's own cancellation this rejects, so that the workflow shows as cancelled.
  const root = CancellationScope.current();
  if (ending.kind === 'cancelled' && root.consideredCancelled) await root.cancelRequested;
  return outcome;
}

/** A cancel explains an outage or a lost worker that came with it, but must not hide any other failure. */
function endingOf(failure: unknown, wasCancelled: boolean): JobEnding {
  const { error } = setbackOf(failure);
  return wasCancelled && (isCancellation(failure) || error.retryable)
    ? { kind: 'cancelled' }
    : { kind: 'failed', error };
}
