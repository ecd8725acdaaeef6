import { once } from 'node:events';
import { createServer } from 'node:net';
import { setTimeout as delay } from 'node:timers/promises';
import { sha256Hex } from '../crypto/hash.ts';
import type { Run } from '../run.ts';
import { errnoOf } from '../system/errno.ts';

const POLL_MS = 100;

/**
 * Waits until the same restore is not running elsewhere on this machine. That happens when someone repeats a
 * command that was killed, and its job resumes too. The two would take each other's temporary files.
 *
 * The lock is an abstract socket, which needs no file in the destination and ends with its process.
 */
export async function takeTurn(restore: readonly string[], run: Run): Promise<AsyncDisposable> {
  const name = `\0holdfast-restore-${sha256Hex(restore.join('\0'))}`;
  for (;;) {
    const lock = createServer((socket) => socket.destroy());
    try {
      await once(lock.listen(name), 'listening');
      return lock;
    } catch (error) {
      if (errnoOf(error) !== 'EADDRINUSE') throw error;
    }
    run.meter.stage = 'waiting for the same restore in another job';
    await delay(POLL_MS, undefined, { signal: run.signal });
  }
}
