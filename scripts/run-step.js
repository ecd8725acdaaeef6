import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { ROOT } from './project.js';

/**
 * Runs a tool in the project's folder. All it prints goes to standard error, which keeps
 * standard output for the command that the user asked for.
 * @param {string} doing What it does, as in "Installing the dependencies".
 * @param {readonly [string, ...string[]]} command
 * @returns {Promise<void>}
 */
export async function runStep(doing, [file, ...args]) {
  console.error(`${doing}...`);
  const child = spawn(file, args, { cwd: ROOT, stdio: ['ignore', process.stderr, process.stderr] });

  // A step that outlived us would go on writing after our lock is gone.
  const stop = () => child.kill();
  process.on('exit', stop).on('SIGTERM', stop);
  const [code] = await once(child, 'exit');
  process.off('exit', stop).off('SIGTERM', stop);

  if (code !== 0) throw new Error(`${doing} failed.`);
}
