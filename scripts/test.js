import { runInProject } from './run-in-project.js';

await runInProject('node_modules/vitest/vitest.mjs', ['run', ...process.argv.slice(2)]);
