import { join } from 'node:path';
import { ROOT, readIfPresent } from './project.js';
import { runStep } from './run-step.js';

/** @typedef {{ version?: string, dev?: boolean, optional?: boolean, devOptional?: boolean }} LockedPackage */

/**
 * Compares the lock file with npm's record of a finished install. Their times would not do:
 * git touches the lock file without changing it, and npm itself writes it last.
 * @param {{ dev: boolean }} need
 * @returns {boolean}
 */
export function isInstalled(need) {
  const installed = packagesIn('node_modules/.package-lock.json');

  return Object.entries(packagesIn('package-lock.json')).every(([path, locked]) => {
    if (path === '' || (locked.dev && !need.dev)) return true;

    const found = installed[path];
    return found ? found.version === locked.version : locked.optional || locked.devOptional;
  });
}

/** @returns {Promise<void>} */
export function install() {
  // No dependency needs its install script, and our own `prepare` would wait for the lock that we hold.
  const what = ['--ignore-scripts', '--include=dev', '--include=optional'];
  // The npm that runs us hands down its own settings, such as those of `install --global` or `pack --dry-run`.
  const where = [`--prefix=${ROOT}`, '--global=false', '--location=project', '--dry-run=false'];
  return runStep('Installing the dependencies', [
    ...npm(),
    'ci',
    ...what,
    ...where,
    '--loglevel=error',
    '--no-audit',
  ]);
}

/**
 * The `node` on a script's PATH is the one in node_modules, which `npm ci` is about to delete.
 * @returns {[string, ...string[]]}
 */
function npm() {
  const { npm_node_execpath: node, npm_execpath: script } = process.env;
  return node && script?.endsWith('npm-cli.js') ? [node, script] : ['npm'];
}

/**
 * @param {string} lockFile
 * @returns {Record<string, LockedPackage>}
 */
function packagesIn(lockFile) {
  return JSON.parse(readIfPresent(join(ROOT, lockFile)) ?? '{}').packages ?? {};
}
