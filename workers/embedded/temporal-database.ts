import { existsSync } from 'node:fs';
import { mkdir, rm } from 'node:fs/promises';
import { join } from 'node:path';
import { syncPath, writeDurably } from './durable-files.ts';

/**
 * Given to the server as a relative path. It files the search attributes under this string,
 * so an absolute one would lose them when the data folder moves.
 */
export const DATABASE_FILE = 'temporal.db';

/**
 * The server makes its tables only if the file is absent, so one killed half-way would never start again.
 * This file says that the database has not yet been seen to work, and so holds nothing.
 */
const UNFINISHED = 'unfinished';

export async function discardUnfinishedDatabase(folder: string): Promise<void> {
  if (existsSync(join(folder, DATABASE_FILE)) && !existsSync(join(folder, UNFINISHED))) return;

  await mkdir(folder, { recursive: true, mode: 0o700 });
  await writeDurably(join(folder, UNFINISHED), '');
  for (const suffix of ['', '-wal', '-shm', '-journal']) {
    await rm(join(folder, DATABASE_FILE + suffix), { force: true });
  }
}

export async function markDatabaseFinished(folder: string): Promise<void> {
  if (!existsSync(join(folder, UNFINISHED))) return;

  await rm(join(folder, UNFINISHED));
  await syncPath(folder);
}
