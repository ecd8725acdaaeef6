import { setTimeout as delay } from 'node:timers/promises';
import { sql } from 'kysely';
import type { Db } from './schema.ts';

const POLL_MS = 50;

/**
 * Runs `work` while no process of this installation runs other work of that name. The lock goes with its
 * connection, so a killed process leaves none. Waiters poll: were they to block, they could hold all of the
 * pool's connections, and starve the one whose turn it is.
 */
export async function inTurn<Result>(db: Db, name: string, work: () => Promise<Result>): Promise<Result> {
  const tryLock = sql<boolean>`pg_try_advisory_xact_lock(hashtextextended(${name}, 0))`.as('isMine');
  for (;;) {
    const done = await db.transaction().execute(async (holder) => {
      const { isMine } = await holder.selectNoFrom(tryLock).executeTakeFirstOrThrow();
      return isMine ? { result: await work() } : undefined;
    });
    if (done) return done.result;
    await delay(POLL_MS);
  }
}
