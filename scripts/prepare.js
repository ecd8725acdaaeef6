// npm runs this before it packs, in the clone that it makes of a git URL, and after an install in a checkout.
import { existsSync, realpathSync } from 'node:fs';
import { join } from 'node:path';
import { fail } from '../bin/fail.js';
import { isInstalled } from './dependencies.js';
import { makeReady } from './make-ready.js';
import { ROOT } from './project.js';

if (isDoomedGlobalLink()) {
  fail('npm cannot install a git URL globally as it is. Run the same command with --install-links.');
}

// To build after `npm ci --omit=dev` we would have to install what was left out on purpose.
const withoutTools = isInstalled({ dev: false }) && !isInstalled({ dev: true });
const packing = process.env.npm_command === 'pack';

if (packing || !withoutTools) await makeReady({ dev: false });

/**
 * For `install --global GIT_URL`, npm links its temporary clone into place and then deletes the clone.
 * It does so with any package that has a build, and may even report success.
 * @returns {boolean}
 */
function isDoomedGlobalLink() {
  const { _PACOTE_NO_PREPARE_: inTemporaryClone, npm_config_global_prefix: prefix } = process.env;
  if (!inTemporaryClone || !prefix) return false;

  const installed = join(prefix, 'lib/node_modules/holdfast');
  return existsSync(installed) && realpathSync(installed) === realpathSync(ROOT);
}
