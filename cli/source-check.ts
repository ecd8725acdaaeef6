import { statSync } from 'node:fs';
import { networkInterfaces } from 'node:os';
import { HoldfastError, systemCodeOf } from '../domain/errors.ts';

/** Stops a mistyped path from leaving a target and a policy behind. */
export function requireSources(paths: readonly string[]): void {
  const missing = paths.filter(isMissing);
  if (missing.length === 0) return;

  const message = `${missing.join(', ')} ${missing.length === 1 ? 'does' : 'do'} not exist, so nothing was backed up.`;
  throw new HoldfastError('source_unavailable', message, {
    hint: 'Check the spelling, and that the disk is mounted.',
  });
}

export function isOnThisMachine(url: string): boolean {
  const host = new URL(url).hostname.replace(/^\[|\]$/g, '');
  if (/^(localhost|127(\.\d+){3}|0\.0\.0\.0|::1?)$/.test(host)) return true;
  return Object.values(networkInterfaces()).some((own) => own?.some(({ address }) => address === host));
}

function isMissing(path: string): boolean {
  try {
    statSync(path);
    return false;
  } catch (error) {
    // A path that is closed to this user may be open to the server's.
    return ['ENOENT', 'ENOTDIR'].includes(systemCodeOf(error) ?? '');
  }
}
