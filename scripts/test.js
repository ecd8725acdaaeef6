import { spawn } from 'node:child_process';
import { findNode } from '../bin/find-node.js';
import { endAs } from '../bin/relay.js';
import { endWithNpm } from './end-with-npm.js';
import { makeReady } from './make-ready.js';
import { ROOT } from './project.js';

endWithNpm();
await makeReady({ dev: true });

// In our process group, so that Ctrl-C also reaches the servers that the tests have started.
const args = ['node_modules/vitest/vitest.mjs', 'run', ...process.argv.slice(2)];
const vitest = spawn(findNode(), args, { cwd: ROOT, stdio: 'inherit' });
vitest.on('exit', endAs);
for (const event of ['SIGTERM', 'exit']) process.on(event, () => vitest.kill());
