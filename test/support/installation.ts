import { expect, onTestFinished } from 'vitest';
import { eventually, Holdfast } from './holdfast.ts';
import { processesIn } from './processes.ts';

/** An installation that lasts as long as the current test. */
export function installation(env = {}) {
  const holdfast = new Holdfast(env);
  onTestFinished(() => holdfast.destroy());
  return holdfast;
}

/** What a terminal does: the signal goes to the whole process group. */
export function pressCtrlC(child) {
  process.kill(-child.pid, 'SIGINT');
  return child.exited;
}

export async function killHard(holdfast: Holdfast, child) {
  child.kill('SIGKILL');
  await child.exited;
  await eventually(() => expect(processesIn(holdfast.folder)).toEqual([]));
}

/** Waits until no job is open, follow-ups included. */
export function idle(holdfast: Holdfast) {
  return eventually(async () => expect((await holdfast.ok('GET', '/status')).openJobs).toBe(0));
}
