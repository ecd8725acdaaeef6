import { fail } from '../bin/fail.js';
import { install, isInstalled } from './dependencies.js';
import { build, staleOutputs } from './outputs.js';
import { withProjectLock } from './project-lock.js';

/**
 * Installs and builds whatever is missing or stale, or ends the process.
 * @param {{ dev: boolean }} need Whether the development tools are needed even with nothing to build.
 * @returns {Promise<void>}
 */
export async function makeReady(need) {
  try {
    await withProjectLock(async () => {
      const stale = staleOutputs();
      if (!isInstalled({ dev: need.dev || stale.length > 0 })) await install();
      for (const output of stale) await build(output);
    });
  } catch (error) {
    fail(error instanceof Error ? error.message : String(error));
  }
}
