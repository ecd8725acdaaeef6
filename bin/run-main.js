import { existsSync } from 'node:fs';
import nodeModule from 'node:module';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { fail } from './fail.js';

const DIST = new URL('../dist/', import.meta.url);

/**
 * Runs the CLI in this process, which must be Node 24 or later.
 * @returns {Promise<void>}
 */
export async function runMain() {
  const main = new URL('cli/main.js', DIST);
  if (!existsSync(main)) {
    fail(
      `Holdfast is not built: ${fileURLToPath(main)} is missing.\n` +
        'In a clone, run: npm run build. To install with scripts off, use the file that `npm pack` makes.',
    );
  }

  await enableCompileCache();
  await import(main.href);
}

/** @returns {Promise<void>} */
async function enableCompileCache() {
  try {
    // Node's default is under /tmp, where another user could leave code for us to run.
    const { cacheDir } = await import(new URL('workers/embedded/cache-dir.js', DIST).href);
    nodeModule.enableCompileCache(join(cacheDir(), 'compile-cache'));
  } catch {
    // A user without a home folder only starts more slowly.
  }
}
