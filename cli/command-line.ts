import { join, relative } from 'node:path';
import type { Command } from 'commander';
import { PACKAGE_ROOT } from '../workers/package-info.ts';
import { givenDataDir } from './data-dir.ts';

/** Makes a line that the reader can paste into a shell. */
export type CommandLine = (...args: readonly string[]) => string;

/** Other commands are shown the way that this one was run, so that they reach the same installation. */
export function commandLineOf(command: Command): CommandLine {
  const dataDir = givenDataDir(command);
  const tail = dataDir === undefined ? [] : ['--data-dir', dataDir];
  return (...args) => [...launcher(), ...args, ...tail].map(shellWord).join(' ');
}

/** After `npm start` there is no `holdfast` on the reader's PATH. */
function launcher(): string[] {
  const { npm_lifecycle_event: script, npm_package_json: manifest, INIT_CWD: typedIn } = process.env;
  if (script !== 'start' || manifest !== join(PACKAGE_ROOT, 'package.json')) return ['holdfast'];

  const isOutside = typedIn !== undefined && relative(PACKAGE_ROOT, typedIn).split('/')[0] === '..';
  return ['npm', ...(isOutside ? ['--prefix', PACKAGE_ROOT] : []), 'start', '--'];
}

function shellWord(word: string): string {
  return /^[\w@%+=:,./-]+$/.test(word) ? word : `'${word.replaceAll("'", "'\\''")}'`;
}
