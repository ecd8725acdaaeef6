import { type ErrorCode, HoldfastError } from '../../domain/errors.ts';
import { errnoOf, reasonOf } from '../system/errno.ts';

interface Diagnosis {
  readonly code: ErrorCode;
  readonly hint: string;
  readonly retryable?: boolean;
}

const NO_SPACE: Diagnosis = {
  code: 'destination_no_space',
  hint: 'Free some space on that file system, or raise the quota.',
};
const DENIED: Diagnosis = {
  code: 'destination_permission_denied',
  hint: 'Give the user that Holdfast runs as access to that folder.',
};
const READ_ONLY: Diagnosis = {
  code: 'destination_permission_denied',
  hint: 'Mount the file system for writing. If it turned read-only by itself, check the disk.',
};
const MISSING: Diagnosis = {
  code: 'destination_unreachable',
  hint: 'Is the path right, and is the disk mounted?',
};
const OUTAGE: Diagnosis = {
  code: 'destination_unreachable',
  hint: 'Check the disk, or the connection to the file server.',
  retryable: true,
};
const EXHAUSTED: Diagnosis = {
  code: 'destination_unreachable',
  hint: 'The machine is short of memory or of open files. Raise the limit, or run less at once.',
  retryable: true,
};
const OTHER: Diagnosis = {
  code: 'destination_unreachable',
  hint: 'Check the path, and that its file system supports this.',
};

const DIAGNOSES: readonly (readonly [Diagnosis, readonly string[]])[] = [
  [NO_SPACE, ['ENOSPC', 'EDQUOT']],
  [DENIED, ['EACCES', 'EPERM']],
  [READ_ONLY, ['EROFS']],
  [MISSING, ['ENOENT', 'ENOTDIR']],
  [OUTAGE, ['EIO', 'EREMOTEIO', 'ESTALE', 'ENODEV', 'ENXIO', 'EBUSY', 'EAGAIN', 'EINTR', 'ETIMEDOUT']],
  [OUTAGE, ['ENOTCONN', 'ECONNABORTED', 'ECONNREFUSED', 'ECONNRESET', 'ENOLINK', 'ESHUTDOWN']],
  [OUTAGE, ['EHOSTDOWN', 'EHOSTUNREACH', 'ENETDOWN', 'ENETRESET', 'ENETUNREACH']],
  [EXHAUSTED, ['EMFILE', 'ENFILE', 'ENOMEM', 'ENOBUFS']],
];

/** Explains a failed file system call as "Could not <action> <path>: <cause>." A HoldfastError passes through. */
export function destinationError(error: unknown, action: string, path: string): HoldfastError {
  if (error instanceof HoldfastError) return error;

  const name = errnoOf(error);
  const { code, hint, retryable } = DIAGNOSES.find(([, names]) => name && names.includes(name))?.[0] ?? OTHER;
  const message = `Could not ${action} ${path}: ${reasonOf(error)}.`;
  return new HoldfastError(code, message, { hint, retryable, cause: error });
}
