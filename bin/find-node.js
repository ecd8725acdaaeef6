import { createRequire } from 'node:module';
import { fail } from './fail.js';

const MINIMUM_MAJOR = 24;

/**
 * The path of a Node that can run Holdfast: this one, or else the one among the optional dependencies.
 * @returns {string}
 */
export function findNode() {
  if (Number.parseInt(process.versions.node, 10) >= MINIMUM_MAJOR) return process.execPath;

  const name = `node-${process.platform}-${process.arch}`;
  try {
    return createRequire(import.meta.url).resolve(`${name}/bin/node`);
  } catch {
    return fail(
      `Holdfast needs Node ${MINIMUM_MAJOR}, but this is ${process.version} and the package ${name} is not installed.\n` +
        `Install Node ${MINIMUM_MAJOR} or later, or install Holdfast again with its optional dependencies.`,
    );
  }
}
