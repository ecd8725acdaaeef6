import { findNode } from '../bin/find-node.js';
import { relay } from '../bin/relay.js';
import { endWithNpm } from './end-with-npm.js';
import { makeReady } from './make-ready.js';

endWithNpm();
await makeReady({ dev: false });

// npm has moved to the project's folder, but paths in the arguments start from where it was typed.
const cwd = process.env.INIT_CWD ?? process.cwd();
const args = process.argv.slice(2);
relay(findNode(), args.length > 0 ? args : ['up'], cwd);
