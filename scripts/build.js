import { makeReady } from './make-ready.js';

await makeReady({ dev: false });
