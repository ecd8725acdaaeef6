import { spawn } from 'node:child_process';
import { join } from 'node:path';
import { findNode } from '../bin/find-node.js';
import { endAs } from '../bin/relay.js';
import { endWithNpm } from './end-with-npm.js';
import { makeReady } from './make-ready.js';
import { ROOT } from './project.js';

/**
 * Installs and builds what is missing, runs one of the project's files under its own Node, and ends as that does.
 * @param {string} file
 * @param {readonly string[]} args
 * @param {string} [cwd]
 * @returns {Promise<void>}
 */
export async function runInProject(file, args, cwd = ROOT) {
  endWithNpm();
  await makeReady({ dev: true });

  // In our process group, so that Ctrl-C also reaches the servers that it has started.
  const child = spawn(findNode(), [join(ROOT, file), ...args], { cwd, stdio: 'inherit' });
  child.on('exit', endAs);
  for (const event of ['SIGTERM', 'exit']) process.on(event, () => child.kill());
}
