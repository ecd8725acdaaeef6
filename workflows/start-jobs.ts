import { startChild } from '@temporalio/workflow';
import { type JobStart, startOptionsOf } from '../domain/workflows.ts';
import { catalog } from './proxies.ts';

/** Starts jobs that outlive this workflow. A backup that is already running is recorded as skipped. */
export async function startJobs(starts: readonly JobStart[]): Promise<void> {
  await Promise.all(starts.map(startJob));
}

async function startJob(start: JobStart): Promise<void> {
  try {
    await startChild(start.workflowType, {
      ...startOptionsOf(start),
      parentClosePolicy: 'ABANDON',
      cancellationType: 'ABANDON',
    });
  } catch (failure) {
    if (!(failure instanceof Error) || failure.name !== 'WorkflowExecutionAlreadyStartedError') throw failure;

    const message = 'Skipped, because an earlier backup of this policy and host was still running.';
    const hint = 'If this happens often, run the policy less often.';
    const error = { code: 'backup_already_running', message, hint, retryable: false } as const;
    await catalog.finishJob({ jobId: start.jobId, ending: { kind: 'skipped', error } });
  }
}
