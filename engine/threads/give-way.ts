import { setImmediate as nextTurn } from 'node:timers/promises';

const LONGEST_TURN_MS = 20;

let turnBegan = 0;

/** For a long loop that never really waits, on a thread that has heartbeats to send or a cancel to hear. */
export async function giveWay(): Promise<void> {
  if (performance.now() - turnBegan < LONGEST_TURN_MS) return;
  await nextTurn();
  turnBegan = performance.now();
}
