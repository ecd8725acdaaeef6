import { spawn } from 'node:child_process';
import { constants } from 'node:os';
import { fileURLToPath } from 'node:url';
import { fail } from './fail.js';
import { HEAP_FLAGS } from './heap-flags.js';

const ENTRY = fileURLToPath(new URL('relayed.js', import.meta.url));

/** @type {readonly NodeJS.Signals[]} */
const ENDING_SIGNALS = ['SIGINT', 'SIGTERM', 'SIGHUP', 'SIGQUIT', 'SIGUSR2'];

/** npm passes on a Ctrl-C that the terminal has already sent us. A person's second one comes later. */
const ECHO_MS = 200;

/**
 * Runs the CLI as a child, and stands in for it: signals go down, and its exit status comes up.
 * The child has its own session, so a signal to our whole group reaches it only once, through us.
 * @param {string} node
 * @param {readonly string[]} args
 * @param {string} cwd
 * @returns {void}
 */
export function relay(node, args, cwd) {
  const child = spawn(node, [...HEAP_FLAGS, ENTRY, ...args], {
    cwd,
    detached: true,
    stdio: ['inherit', 'inherit', 'inherit', 'pipe'],
  });
  child.on('error', (error) => fail(`Could not run ${node}: ${error.message}`));
  child.on('exit', endAs);

  for (const signal of ENDING_SIGNALS) passOnOnce(signal, child);
  passOnJobControl(child);
}

/**
 * @param {NodeJS.Signals} signal
 * @param {import('node:child_process').ChildProcess} child
 * @returns {void}
 */
function passOnOnce(signal, child) {
  let last = Number.NEGATIVE_INFINITY;
  process.on(signal, () => {
    if (performance.now() - last < ECHO_MS) return;
    last = performance.now();
    child.kill(signal);
  });
}

/**
 * @param {import('node:child_process').ChildProcess} child
 * @returns {void}
 */
function passOnJobControl(child) {
  process.on('SIGWINCH', () => child.kill('SIGWINCH'));
  process.on('SIGCONT', () => child.kill('SIGCONT'));
  process.on('SIGTSTP', () => {
    // The kernel discards SIGTSTP for a process that is alone in its session.
    child.kill('SIGSTOP');
    process.kill(process.pid, 'SIGSTOP');
  });
}

/**
 * Ends this process the way a child ended. A shell stops a loop only if the signal itself killed us.
 * @param {number | null} code
 * @param {NodeJS.Signals | null} signal
 * @returns {never}
 */
export function endAs(code, signal) {
  if (!signal) process.exit(code);

  process.removeAllListeners(signal);
  process.kill(process.pid, signal);
  // Still here after a signal that Node ignores, such as SIGPIPE.
  process.exit(128 + constants.signals[signal]);
}
