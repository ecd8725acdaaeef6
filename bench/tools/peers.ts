import { mkdirSync } from 'node:fs';
import { join } from 'node:path';
import { systemCodeOf } from '../../domain/errors.ts';
import { run } from '../shell.ts';
import type { Repository, Tool } from './tool.ts';

const PASSWORD = 'benchmark';

async function restic(folder: string, source: string): Promise<Repository> {
  const path = join(folder, 'repository');
  const env = { RESTIC_REPOSITORY: path, RESTIC_PASSWORD: PASSWORD, RESTIC_CACHE_DIR: join(folder, 'cache') };
  const command = (...args: string[]): Promise<string> => run('restic', ['--quiet', ...args], { env });

  await command('init');
  return {
    path,
    backup: () => command('backup', source),
    restore: (to) => command('restore', 'latest', '--target', to).then(() => join(to, source)),
    verify: () => command('check', '--read-data'),
  };
}

async function kopia(folder: string, source: string): Promise<Repository> {
  const path = join(folder, 'repository');
  const env = {
    KOPIA_PASSWORD: PASSWORD,
    KOPIA_CONFIG_PATH: join(folder, 'config'),
    KOPIA_CACHE_DIRECTORY: join(folder, 'cache'),
    KOPIA_LOG_DIR: join(folder, 'logs'),
    KOPIA_CHECK_FOR_UPDATES: 'false',
  };
  const command = (...args: string[]): Promise<string> => run('kopia', ['--no-progress', ...args], { env });
  let snapshot = '';

  await command('repository', 'create', 'filesystem', '--path', path);
  await command('policy', 'set', '--global', '--compression', 'zstd');
  return {
    path,
    async backup() {
      snapshot = (JSON.parse(await command('snapshot', 'create', source, '--json')) as { id: string }).id;
    },
    restore: (to) => command('snapshot', 'restore', snapshot, to).then(() => to),
    verify: () => command('snapshot', 'verify', '--verify-files-percent', '100', snapshot),
  };
}

async function borg(folder: string, source: string): Promise<Repository> {
  const path = join(folder, 'repository');
  const env = { BORG_REPO: path, BORG_PASSPHRASE: PASSWORD, BORG_BASE_DIR: join(folder, 'home') };
  const command = (...args: string[]): Promise<string> => run('borg', args, { env });
  let archives = 0;

  await command('init', '--encryption', 'repokey');
  return {
    path,
    backup: () => command('create', '--compression', 'zstd', `::${++archives}`, source),
    async restore(to) {
      mkdirSync(to);
      await run('borg', ['extract', `::${archives}`], { env, cwd: to });
      return join(to, source);
    },
    verify: () => command('check', '--verify-data'),
  };
}

const PEERS = [
  { name: 'restic', create: restic, versionArgument: 'version' },
  { name: 'kopia', create: kopia, versionArgument: '--version' },
  { name: 'borg', create: borg, versionArgument: '--version' },
] as const;

/** Those that are on PATH. */
export async function findPeers(): Promise<Tool[]> {
  const found: Tool[] = [];
  for (const { name, create, versionArgument } of PEERS) {
    try {
      const version = /\d+\.\d+\.\d+/.exec(await run(name, [versionArgument]))?.[0] ?? 'of unknown version';
      found.push({ name, version, isPeer: true, create });
    } catch (error) {
      if (systemCodeOf(error) !== 'ENOENT') throw error;
    }
  }
  return found;
}
