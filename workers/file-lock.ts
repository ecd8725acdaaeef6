import { closeSync, openSync } from 'node:fs';
import { setTimeout as delay } from 'node:timers/promises';
import { tryLock } from '../engine/system/libc.ts';

const POLL_MS = 50;

type Mode = 'shared' | 'exclusive';

/** A lock that the kernel drops with its holder, so a killed process leaves none behind. */
export function tryFileLock(path: string, mode: Mode): Disposable | undefined {
  using opened = new DisposableStack();
  const descriptor = opened.adopt(openSync(path, 'a', 0o600), closeSync);
  return tryLock(descriptor, mode) ? opened.move() : undefined;
}

export async function fileLock(path: string, mode: Mode, signal: AbortSignal): Promise<Disposable> {
  for (;;) {
    const lock = tryFileLock(path, mode);
    if (lock) return lock;
    await pollPause(signal);
  }
}

export async function pollPause(signal: AbortSignal): Promise<void> {
  await delay(POLL_MS, undefined, { signal }).catch(() => signal.throwIfAborted());
}
