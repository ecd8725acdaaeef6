// npm runs this before it packs, in the clone that it makes of a git URL, and after an install in a checkout.
import { isInstalled } from './dependencies.js';
import { makeReady } from './make-ready.js';

// To build after `npm ci --omit=dev` we would have to install what was left out on purpose.
const withoutTools = isInstalled({ dev: false }) && !isInstalled({ dev: true });
const packing = process.env.npm_command === 'pack';

if (packing || !withoutTools) await makeReady({ dev: false });
