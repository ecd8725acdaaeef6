import { createHash } from 'node:crypto';
import { readdirSync, readFileSync, realpathSync, statSync } from 'node:fs';
import { setTimeout as delay } from 'node:timers/promises';
import { HoldfastError } from '../../domain/errors.ts';

const POLL_MS = 10;
/** Only a process stuck on a dead disk, or one that is not ours to kill, lasts this long. */
const GIVE_UP_MS = 30_000;

export type Recognizer = (argv: readonly string[]) => boolean;

/**
 * The mark that a data folder's children carry on their command lines. They are recognized by it and
 * never by a saved pid, which may be anyone's by now. A copy of the folder gets a different mark.
 */
export function ownerMarkOf(dataDir: string): string {
  const { dev, ino } = statSync(dataDir, { bigint: true });
  const hash = createHash('sha256').update(`${dev}:${ino}:${realpathSync(dataDir)}`);
  return `holdfast-${hash.digest('hex').slice(0, 16)}`;
}

/** Kills what is left of an earlier run, and waits until it has let go of its files and ports. */
export async function killOrphans(isOrphan: Recognizer): Promise<void> {
  const deadline = performance.now() + GIVE_UP_MS;
  let dying: number[] = [];

  for (;;) {
    const found = allPids().filter((pid) => isOrphan(readProc(pid, 'cmdline').split('\0')));
    for (const pid of found) kill(pid);

    // A process loses its command line before it closes its files, so we also follow it by pid.
    dying = [...new Set([...dying, ...found])].filter(isRunning);
    if (found.length === 0 && dying.length === 0) return;
    if (performance.now() > deadline) throw stillRunning(dying);
    await delay(POLL_MS);
  }
}

/** A file of `/proc/<pid>`, or nothing if the process is gone. */
export function readProc(pid: number, file: string): string {
  try {
    return readFileSync(`/proc/${pid}/${file}`, 'utf8');
  } catch {
    return '';
  }
}

/** A zombie does not count, once its other threads are gone: a container may never reap it. */
export function isRunning(pid: number): boolean {
  const status = readProc(pid, 'status');
  return status !== '' && !(/^State:\s+[ZX]/m.test(status) && /^Threads:\s+[01]$/m.test(status));
}

function allPids(): number[] {
  return readdirSync('/proc').map(Number).filter(Number.isInteger);
}

function kill(pid: number): void {
  try {
    process.kill(pid, 'SIGKILL');
  } catch {
    // Either it has just ended, or it stays in the list and is reported.
  }
}

function stillRunning(pids: readonly number[]): HoldfastError {
  return new HoldfastError('startup_failed', `Processes of an earlier run do not end: ${pids.join(', ')}.`, {
    hint: 'Check the disk of the data folder, and whether another user started them.',
  });
}
