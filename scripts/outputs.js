import { createHash } from 'node:crypto';
import { mkdirSync, readdirSync, readFileSync, renameSync, rmSync, statSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { findNode } from '../bin/find-node.js';
import { DIST, ROOT, readIfPresent } from './project.js';
import { runStep } from './run-step.js';

/**
 * One part of dist/.
 * @typedef {object} Output
 * @property {string} name
 * @property {string} doing
 * @property {readonly string[]} sources The folders that it is made from.
 * @property {readonly string[]} products The files and folders in dist/ that are its own.
 * @property {(folder: string) => string[]} nodeArgs Makes it in an empty folder.
 */

/** @type {readonly string[]} */
const LAYERS = JSON.parse(readFileSync(join(ROOT, 'tsconfig.json'), 'utf8')).include;
const SETTINGS = ['tsconfig.json', 'package-lock.json', 'scripts/outputs.js', 'scripts/bundle-workflows.js'];
const STATE = join(DIST, '.build');

/** @type {readonly Output[]} */
const OUTPUTS = [
  {
    name: 'code',
    doing: 'Compiling',
    sources: LAYERS,
    products: LAYERS,
    nodeArgs: (folder) => ['node_modules/typescript/bin/tsc', '--noCheck', '--outDir', folder],
  },
  {
    name: 'workflows',
    doing: 'Bundling the workflows',
    sources: ['workflows', 'domain'],
    products: ['workflow-bundle.js'],
    nodeArgs: (folder) => [
      '--no-deprecation',
      'scripts/bundle-workflows.js',
      join(folder, 'workflow-bundle.js'),
    ],
  },
];

/** @returns {Output[]} */
export function staleOutputs() {
  return OUTPUTS.filter((output) => readIfPresent(stampPath(output)) !== stampOf(output, hashOf(output)));
}

/**
 * Builds beside dist/ and then moves in what changed, so that a running process never meets
 * a missing or half-written file. The caller holds the project's lock.
 * @param {Output} output
 * @returns {Promise<void>}
 */
export async function build(output) {
  // Taken first, so that an edit made during the build leaves it stale.
  const hash = hashOf(output);
  const draft = join(STATE, output.name);
  rmSync(draft, { recursive: true, force: true });
  mkdirSync(draft, { recursive: true });

  await runStep(output.doing, [findNode(), ...output.nodeArgs(draft)]);

  rmSync(stampPath(output), { force: true });
  publish(draft, output.products);
  writeFileSync(stampPath(output), stampOf(output, hash));
  rmSync(draft, { recursive: true });
}

/**
 * @param {string} draft
 * @param {readonly string[]} products
 * @returns {void}
 */
function publish(draft, products) {
  const made = new Set(filesIn(draft, products));
  for (const file of made) {
    const [from, to] = [join(draft, file), join(DIST, file)];
    if (readIfPresent(from) === readIfPresent(to)) continue;

    mkdirSync(dirname(to), { recursive: true });
    renameSync(from, to);
  }

  for (const file of filesIn(DIST, products)) {
    if (!made.has(file)) rmSync(join(DIST, file));
  }
}

/**
 * @param {Output} output
 * @returns {string}
 */
function hashOf(output) {
  const hash = createHash('sha256');
  for (const file of filesIn(ROOT, [...SETTINGS, ...output.sources])) {
    hash.update(`${file}\0${readIfPresent(join(ROOT, file))}\0`);
  }
  return hash.digest('hex');
}

/**
 * Names the files that were made too, so that one deleted from dist/ is made again.
 * @param {Output} output
 * @param {string} hash
 * @returns {string}
 */
function stampOf(output, hash) {
  return [hash, ...filesIn(DIST, output.products)].join('\n');
}

/**
 * @param {Output} output
 * @returns {string}
 */
function stampPath(output) {
  return join(STATE, `${output.name}.stamp`);
}

/**
 * The files at or under the given paths, sorted, and relative to the base.
 * @param {string} base
 * @param {readonly string[]} paths
 * @returns {string[]}
 */
function filesIn(base, paths) {
  return paths.flatMap((path) => {
    const stats = statSync(join(base, path), { throwIfNoEntry: false });
    if (!stats?.isDirectory()) return stats ? [path] : [];

    const names = readdirSync(join(base, path)).sort();
    return filesIn(
      base,
      names.map((name) => join(path, name)),
    );
  });
}
