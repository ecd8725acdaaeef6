// What relay.js starts. It cannot pass on SIGKILL, so we watch the pipe that its death closes.
import { Socket } from 'node:net';
import { runMain } from './run-main.js';

const lifeline = new Socket({ fd: 3, readable: true, writable: false });
for (const event of ['end', 'error']) lifeline.on(event, () => process.kill(process.pid, 'SIGKILL'));
lifeline.resume().unref();

await runMain();
