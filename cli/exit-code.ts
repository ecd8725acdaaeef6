import type { ErrorCode } from '../domain/errors.ts';
import type { JobStatus } from '../domain/job.ts';

export const EXIT = { ok: 0, failed: 1, usage: 2, warnings: 3 } as const;
export type ExitCode = (typeof EXIT)[keyof typeof EXIT];

const USAGE_CODES: readonly ErrorCode[] = ['invalid_request', 'invalid_config', 'not_found'];

/** The code that the process ends with, once the command has returned. */
export function setExitCode(code: ExitCode): void {
  process.exitCode = code;
}

export function exitCodeOfError(code: ErrorCode): ExitCode {
  return USAGE_CODES.includes(code) ? EXIT.usage : EXIT.failed;
}

export function exitCodeOfJobs(jobs: readonly { readonly status: JobStatus }[]): ExitCode {
  const statuses = new Set(jobs.map((job) => job.status));
  if (statuses.has('failed') || statuses.has('interrupted')) return EXIT.failed;
  return statuses.has('warning') || statuses.has('skipped') ? EXIT.warnings : EXIT.ok;
}
