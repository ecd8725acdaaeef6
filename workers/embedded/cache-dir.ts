import { homedir } from 'node:os';
import { join, resolve } from 'node:path';

/** The folder for what all installations of one user share, and can make again. */
export function cacheDir(): string {
  const { HOLDFAST_CACHE_DIR, XDG_CACHE_HOME } = process.env;
  if (HOLDFAST_CACHE_DIR) return resolve(HOLDFAST_CACHE_DIR);
  return resolve(XDG_CACHE_HOME || join(homedir(), '.cache'), 'holdfast');
}
