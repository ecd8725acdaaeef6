// How an error crosses Temporal: its code is the failure's type, and the rest is the first of its details.
import { type ErrorInfo, isErrorCode } from './errors.ts';

/** How far an attempt got. Heartbeats carry it too, so it is known even if the worker died. */
export interface Headway {
  readonly bytes: number;
  /** Whether it added to a target, which the next attempt then need not send again. */
  readonly stored: boolean;
}

export interface FailureDetails {
  readonly hint?: string;
  readonly retryable: boolean;
  readonly headway?: Headway;
}

export interface FailureOptions {
  readonly type: string;
  readonly message: string;
  readonly nonRetryable: boolean;
  readonly details: [FailureDetails];
}

/** For `ApplicationFailure.create`. */
export function failureOptionsOf(
  { code, message, hint, retryable }: ErrorInfo,
  headway?: Headway,
): FailureOptions {
  return { type: code, message, nonRetryable: !retryable, details: [{ hint, retryable, headway }] };
}

/** Finds one of ours in a failure or among its causes. */
export function readFailure(error: unknown): (ErrorInfo & FailureDetails) | undefined {
  if (!(error instanceof Error)) return undefined;
  if (!('type' in error) || !isErrorCode(error.type) || !('details' in error))
    return readFailure(error.cause);

  const [details] = error.details as [FailureDetails];
  return { code: error.type, message: error.message, ...details };
}
