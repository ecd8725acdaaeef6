import { HoldfastError } from '../../domain/errors.ts';

/** Begins the name of a file that is still being written. No key may use it. */
export const TEMPORARY_PREFIX = '.holdfast-tmp-';

/** Refuses a key that could leave the target, or that two drivers would read differently. */
export function checkKey(key: string): void {
  if (!key.split('/').every(isSegment)) throw invalid(key, 'key');
}

export function checkPrefix(prefix: string): void {
  const segments = prefix.split('/');
  if (segments.pop() !== '' || !segments.every(isSegment)) throw invalid(prefix, 'prefix');
}

function isSegment(name: string): boolean {
  return !['', '.', '..'].includes(name) && !/[\\\p{Cc}]/u.test(name) && !name.startsWith(TEMPORARY_PREFIX);
}

function invalid(value: string, what: string): HoldfastError {
  return new HoldfastError('invalid_request', `${JSON.stringify(value)} is not a valid storage ${what}.`, {
    hint: 'A key is names joined by slashes, none of them empty, "." or "..". A prefix ends in a slash.',
  });
}
