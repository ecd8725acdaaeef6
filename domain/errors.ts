// Worker threads and workflows load this file, so it imports nothing.

/** Every stable error code, with the HTTP status that it gets. */
export const ERROR_STATUS = {
  invalid_request: 400,
  invalid_config: 400,
  unauthorized: 401,
  not_found: 404,
  body_too_large: 413,
  backup_already_running: 409,
  job_already_ended: 409,
  restore_destination_not_empty: 409,
  schema_version_mismatch: 409,
  backup_unsupported: 422,
  destination_unreachable: 422,
  destination_permission_denied: 422,
  destination_no_space: 422,
  destination_credentials_invalid: 422,
  source_unavailable: 422,
  upload_mismatch: 422,
  restore_corrupt: 422,
  restore_incomplete: 422,
  key_invalid: 422,
  backup_aborted: 500,
  job_cancelled: 500,
  job_lost: 500,
  catalog_record_failed: 500,
  startup_failed: 500,
  internal: 500,
  service_unavailable: 503,
} as const;

export type ErrorCode = keyof typeof ERROR_STATUS;

/** One mistake in a document, at the path of the value that has it. */
export interface Issue {
  readonly path: readonly (string | number)[];
  readonly message: string;
}

export interface ErrorDetails {
  /** What the reader should do next. */
  readonly hint?: string;
  /** True for an outage, which may pass by itself. */
  readonly retryable?: boolean;
  readonly issues?: readonly Issue[];
  readonly cause?: unknown;
}

/** An error as plain data, for job rows, replies and messages between threads. */
export interface ErrorInfo {
  readonly code: ErrorCode;
  readonly message: string;
  readonly hint?: string;
  readonly retryable: boolean;
}

export class HoldfastError extends Error {
  readonly code: ErrorCode;
  readonly hint: string | undefined;
  readonly retryable: boolean;
  readonly issues: readonly Issue[];

  constructor(code: ErrorCode, message: string, details: ErrorDetails = {}) {
    super(message, details.cause === undefined ? undefined : { cause: details.cause });
    this.name = 'HoldfastError';
    this.code = code;
    this.hint = details.hint;
    this.retryable = details.retryable ?? false;
    this.issues = details.issues ?? [];
  }
}

export function isErrorCode(value: unknown): value is ErrorCode {
  return typeof value === 'string' && Object.hasOwn(ERROR_STATUS, value);
}

export function hasCode<Code extends ErrorCode>(
  error: unknown,
  code: Code,
): error is HoldfastError & { code: Code } {
  return error instanceof HoldfastError && error.code === code;
}

export function isRetryable(error: unknown): error is HoldfastError & { retryable: true } {
  return error instanceof HoldfastError && error.retryable;
}

export function messageOf(error: unknown): string {
  return error instanceof Error ? error.message : String(error);
}

/** The `code` of a system or driver error, such as `ENOENT`. */
export function systemCodeOf(error: unknown): string | undefined {
  if (error instanceof HoldfastError || typeof error !== 'object' || error === null) return undefined;
  return 'code' in error && typeof error.code === 'string' ? error.code : undefined;
}

export function toErrorInfo(error: unknown): ErrorInfo {
  if (error instanceof HoldfastError) {
    return { code: error.code, message: error.message, hint: error.hint, retryable: error.retryable };
  }
  return {
    code: 'internal',
    message: messageOf(error),
    hint: 'This was not foreseen. The server log has the details.',
    retryable: false,
  };
}

export function fromErrorInfo(info: ErrorInfo): HoldfastError {
  return new HoldfastError(info.code, info.message, info);
}
