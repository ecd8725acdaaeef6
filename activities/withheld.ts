// The error of a job's main step may name a file, and no file name may enter Temporal's history. So the
// node reports the error to the catalog, and the workflow carries a stand-in that the server swaps back.
import type { ErrorInfo } from '../domain/errors.ts';

const WITHHELD = "The job's log has the details. They may name a file, so they are kept out of Temporal.";

/** An error about a target or the catalog names no file, and is worth seeing in the Temporal UI. */
export function withhold(error: ErrorInfo): ErrorInfo {
  const { code, message, retryable } = error;
  const namesNoFile = code === 'service_unavailable' || message.startsWith('Target "');
  return namesNoFile ? error : { code, message: WITHHELD, retryable };
}

/** `reported` is the last error that the job's node reported. */
export function inFull(error: ErrorInfo, reported: ErrorInfo | undefined): ErrorInfo {
  if (error.message !== WITHHELD) return error;
  if (reported?.code === error.code) return reported;
  return { ...error, message: `The job's node met the error ${error.code}. Its own log has the details.` };
}
