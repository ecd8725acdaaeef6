import { getSystemErrorMap } from 'node:util';
import { type ErrorCode, HoldfastError, messageOf, systemCodeOf } from '../../domain/errors.ts';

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

/** libuv has no name for these Linux errors, so Node reports them as "Unknown system error -122". */
const UNNAMED = new Map<number, [string, string]>([
  [-67, ['ENOLINK', 'the link has been severed']],
  [-102, ['ENETRESET', 'the network dropped the connection']],
  [-116, ['ESTALE', 'stale file handle']],
  [-122, ['EDQUOT', 'disk quota exceeded']],
]);

/** Explains a failed file system call as "Could not <action> <path>: <cause>." A HoldfastError passes through. */
export function destinationError(error: unknown, action: string, path: string): HoldfastError {
  if (error instanceof HoldfastError) return error;

  const [name, words] = describe(error);
  const { code, hint, retryable } = DIAGNOSES.find(([, names]) => name && names.includes(name))?.[0] ?? OTHER;
  const cause = words === undefined ? messageOf(error) : `${words} (${name})`;
  return new HoldfastError(code, `Could not ${action} ${path}: ${cause}.`, { hint, retryable, cause: error });
}

function describe(error: unknown): readonly [name: string | undefined, words?: string] {
  const name = systemCodeOf(error);
  const errno = error instanceof Error && 'errno' in error ? error.errno : undefined;
  const known = [...getSystemErrorMap(), ...UNNAMED];
  return known.find(([number, [knownName]]) => knownName === name || number === errno)?.[1] ?? [name];
}
