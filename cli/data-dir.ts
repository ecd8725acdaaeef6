import { homedir } from 'node:os';
import { isAbsolute, join } from 'node:path';
import type { Command } from 'commander';
import { asPath } from './usage.ts';

/** The folder that `--data-dir` names, before or after the subcommand. */
export function givenDataDir(command: Command): string | undefined {
  return command.optsWithGlobals<{ dataDir?: string }>().dataDir;
}

export function dataDirOf(command: Command): string {
  return givenDataDir(command) ?? defaultDataDir();
}

function defaultDataDir(): string {
  const { HOLDFAST_DATA_DIR: own, XDG_DATA_HOME: xdg } = process.env;
  if (own) return asPath(own);
  // The XDG specification says to ignore a relative path.
  return join(xdg && isAbsolute(xdg) ? xdg : join(homedir(), '.local/share'), 'holdfast');
}
