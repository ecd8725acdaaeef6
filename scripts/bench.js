import { runInProject } from './run-in-project.js';

// npm has moved to the project's folder, but paths in the arguments start from where it was typed.
await runInProject('bench/main.ts', process.argv.slice(2), process.env.INIT_CWD);
