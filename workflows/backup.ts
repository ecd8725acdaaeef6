import type { Publication, PublishTask, RunningJob } from '../activities/types.ts';
import type { JobInput, JobOutcome } from '../domain/workflows.ts';
import { setbackOf } from './failures.ts';
import { persist } from './persist.ts';
import { catalog, onNode } from './proxies.ts';
import { recordAndFollowUp } from './record-copies.ts';
import { runJob } from './run-job.ts';

export function backup(input: JobInput): Promise<JobOutcome> {
  return runJob(input, async (job) => {
    const attempt = job.readsSource ? await capture(job) : 0;
    const tasks = await catalog.signManifest({ jobId: job.id, attempt });
    const results = await Promise.all(tasks.map((task) => publish(job, task)));
    await recordAndFollowUp(
      job,
      results.map(({ publication }) => publication),
    );

    if (results.every(({ publication }) => 'error' in publication)) throw results[0]?.failure;
  });
}

/** Returns the attempt that finished. */
function capture(job: RunningJob): Promise<number> {
  return persist(job, async (attempt) => {
    await onNode(job.queue, 'Read the source and store its packs').capture({ jobId: job.id, attempt });
    return attempt;
  });
}

/** One target's failure must not stop the others, so it is returned. */
async function publish(
  job: RunningJob,
  { queue, ...copy }: PublishTask,
): Promise<{ publication: Publication; failure?: unknown }> {
  const engine = onNode(queue, `Write the manifest to ${copy.target}`);
  try {
    return {
      publication: await persist(job, () => engine.publish({ jobId: job.id, targetId: copy.targetId })),
    };
  } catch (failure) {
    return { publication: { ...copy, error: setbackOf(failure).error }, failure };
  }
}
