import { count } from '../../domain/count.ts';
import { HoldfastError } from '../../domain/errors.ts';
import { spell } from '../../domain/path-spelling.ts';
import type { BytePath } from '../system/byte-path.ts';
import { errnoOf, reasonOf } from '../system/errno.ts';

/** What a share or a disk says while it is away. */
const OUTAGE_CODES: ReadonlySet<string | undefined> = new Set([
  'EIO',
  'ESTALE',
  'ETIMEDOUT',
  'ENOTCONN',
  'ECONNABORTED',
  'ECONNRESET',
  'EHOSTDOWN',
  'EHOSTUNREACH',
  'ENETDOWN',
  'ENETUNREACH',
  'ENODEV',
]);

/** These say nothing about the file, and would leave out a great many that are fine. */
const EXHAUSTION_CODES: ReadonlySet<string | undefined> = new Set(['EMFILE', 'ENFILE', 'ENOMEM']);

const isOutage = (error: unknown): boolean => OUTAGE_CODES.has(errnoOf(error));
export const isExhaustion = (error: unknown): boolean => EXHAUSTION_CODES.has(errnoOf(error));

export function isMissing(error: unknown): boolean {
  return errnoOf(error) === 'ENOENT' || errnoOf(error) === 'ENOTDIR';
}

/** An errno from the kernel, as against a fault of ours or of a target. */
export function isSystemError(error: unknown): boolean {
  return errnoOf(error) !== undefined;
}

export function sourceUnavailable(path: BytePath, error: unknown): HoldfastError {
  return new HoldfastError('source_unavailable', `Cannot read ${spell(path)}: ${reasonOf(error)}.`, {
    hint: isMissing(error)
      ? "Is it mounted? If it is gone for good, take it out of the policy's paths."
      : 'Check that it is available, and that the user who runs Holdfast may read it.',
    retryable: isOutage(error) || isExhaustion(error),
    cause: error,
  });
}

export function sourceSwapped(path: BytePath): HoldfastError {
  return new HoldfastError(
    'source_unavailable',
    `${spell(path)} was unmounted or replaced during the backup.`,
    {
      hint: 'Check that it is mounted.',
      retryable: true,
    },
  );
}

export function sourceEmptied(path: string, filesBefore: number): HoldfastError {
  const message = `${path} is empty, and held ${count(filesBefore, 'file')} at the last backup.`;
  return new HoldfastError('source_unavailable', message, {
    hint: "Is it mounted? If it is meant to be empty, set allowEmpty: true in the policy's source.",
  });
}

const UNSUPPORTED = {
  own: ["is a target or Holdfast's data folder", 'Back up to another folder, or replicate.'],
  special: ['is a device, FIFO or socket, whose content is never read', 'Name a file or a folder.'],
  kernel: ['is made up by the kernel', 'Copy what you need from it to a file, and back that up.'],
  link: ['is a link inside another source path', 'Name the path that it leads to.'],
} as const;

export function sourceUnsupported(path: BytePath, kind: keyof typeof UNSUPPORTED): HoldfastError {
  const [problem, hint] = UNSUPPORTED[kind];
  return new HoldfastError('backup_unsupported', `${spell(path)} ${problem}, so it cannot be a source.`, {
    hint,
  });
}
