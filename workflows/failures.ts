import { ActivityFailure, ApplicationFailure, isCancellation, TimeoutFailure } from '@temporalio/workflow';
import { type ErrorInfo, messageOf } from '../domain/errors.ts';
import { failureOptionsOf, type Headway, readFailure } from '../domain/failure.ts';

export interface Setback {
  readonly error: ErrorInfo;
  readonly headway: Headway | undefined;
}

export function failWith(error: ErrorInfo): ApplicationFailure {
  return ApplicationFailure.create(failureOptionsOf(error));
}

export function setbackOf(failure: unknown): Setback {
  const ours = readFailure(failure);
  if (ours) {
    const { headway, ...error } = ours;
    return { error, headway };
  }
  if (isCancellation(failure)) {
    const error: ErrorInfo = { code: 'job_cancelled', message: 'The job was cancelled.', retryable: false };
    return { error, headway: undefined };
  }
  if (!(failure instanceof ActivityFailure)) {
    return { error: { code: 'internal', message: messageOf(failure), retryable: false }, headway: undefined };
  }

  // Activities report every error of their own as ours, so this one died or was shut down with its worker.
  const error: ErrorInfo = {
    code: 'job_lost',
    message: 'The worker stopped while it ran the job.',
    hint: "Look at the worker's log, and at whether its machine is short of memory.",
    retryable: true,
  };
  const { cause } = failure;
  return {
    error,
    headway:
      cause instanceof TimeoutFailure ? (cause.lastHeartbeatDetails as Headway | undefined) : undefined,
  };
}
