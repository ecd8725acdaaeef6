// Bundling takes seconds, so it is done here once, and not by each worker as it starts.
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { bundleWorkflowCode, DefaultLogger } from '@temporalio/worker';
import { fail } from '../bin/fail.js';
import { ROOT } from './project.js';

const destination = process.argv[2] ?? fail('Usage: node scripts/bundle-workflows.js FILE');

const { code } = await bundleWorkflowCode({
  workflowsPath: join(ROOT, 'workflows/index.ts'),
  logger: new DefaultLogger('WARN'),
});
writeFileSync(destination, code);
