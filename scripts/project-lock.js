import { createHash } from 'node:crypto';
import { once } from 'node:events';
import { createServer } from 'node:net';
import { setTimeout as delay } from 'node:timers/promises';
import { ROOT } from './project.js';

/** An abstract socket: the kernel frees the name when its holder dies, so it is never stale. */
const NAME = `\0holdfast-build-${createHash('sha256').update(ROOT).digest('hex')}`;
const RETRY_MS = 50;

/**
 * Lets one process at a time install or build in this folder.
 * @param {() => Promise<void>} work
 * @returns {Promise<void>}
 */
export async function withProjectLock(work) {
  const lock = await acquire();
  try {
    await work();
  } finally {
    lock.close();
  }
}

/** @returns {Promise<import('node:net').Server>} */
async function acquire() {
  for (;;) {
    const server = createServer().listen(NAME);
    try {
      await once(server, 'listening');
      return server;
    } catch (error) {
      if (!(error instanceof Error && 'code' in error && error.code === 'EADDRINUSE')) throw error;
      await delay(RETRY_MS);
    }
  }
}
