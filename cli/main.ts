import { exitAfterOutput, openOutput } from './output.ts';
import { runProgram } from './program.ts';
import { reportError } from './report-error.ts';

const args = process.argv.slice(2);

// Read ahead of the parser, whose own errors have to come as JSON too.
const options = args.includes('--') ? args.slice(0, args.indexOf('--')) : args;
openOutput({ json: options.includes('--json') });

await runProgram(args).catch(reportError);
await exitAfterOutput();
