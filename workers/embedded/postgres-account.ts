import { execFile } from 'node:child_process';
import { lchown, lstat, readdir } from 'node:fs/promises';
import { join } from 'node:path';
import { promisify } from 'node:util';
import { HoldfastError, messageOf } from '../../domain/errors.ts';

/** `initdb` needs a user that has a name, and every system has this one. */
const NOBODY = 65_534;

/** Whom PostgreSQL runs as. It refuses to be root, yet only root may be able to reach its files. */
export interface PostgresAccount {
  /** Goes in front of its command. */
  readonly prefix: readonly [] | readonly [file: string, ...args: string[]];
  /** Who must own its files, if we are root and so have the choice. */
  readonly owner?: number;
}

/** In a user namespace of its own it is still root to the file system, but does not look it. */
const IN_USER_NAMESPACE = {
  prefix: ['unshare', '--user', `--map-user=${NOBODY}`, `--map-group=${NOBODY}`],
  owner: 0,
} as const;

/** Containers forbid user namespaces. There it is really nobody, with one capability: to pass file permissions. */
const AS_NOBODY = {
  prefix: [
    'setpriv',
    `--reuid=${NOBODY}`,
    `--regid=${NOBODY}`,
    '--clear-groups',
    '--inh-caps=+dac_override',
    '--ambient-caps=+dac_override',
    // Otherwise access(2), with which PostgreSQL looks for its programs, ignores the capability.
    '--securebits=+no_setuid_fixup',
  ],
  owner: NOBODY,
} as const;

/** The first account that can really run the program and write to the folder. */
export async function chooseAccount(program: string, folder: string): Promise<PostgresAccount> {
  if (process.geteuid?.() !== 0) return { prefix: [] };

  const refusals: string[] = [];
  for (const account of [IN_USER_NAMESPACE, AS_NOBODY]) {
    const [file, ...args] = account.prefix;
    try {
      await promisify(execFile)(file, [...args, 'test', '-x', program, '-a', '-w', folder]);
      return account;
    } catch (error) {
      refusals.push(`  ${messageOf(error).trim().split('\n').at(-1)}`);
    }
  }

  const message = ['PostgreSQL does not run as root, and could not be given another user.', ...refusals];
  throw new HoldfastError('startup_failed', message.join('\n'), {
    hint: 'Run Holdfast as an ordinary user, install util-linux, or use a server through DATABASE_URL.',
  });
}

/** Gives a folder to the account, which may not be the one that last used it. */
export async function handOver(folder: string, { owner }: PostgresAccount): Promise<void> {
  if (owner === undefined || (await lstat(folder)).uid === owner) return;
  await changeOwner(folder, owner);
}

/** Follows no links. The folder itself comes last, so a change that was cut short is done again. */
async function changeOwner(folder: string, owner: number): Promise<void> {
  for (const entry of await readdir(folder, { withFileTypes: true })) {
    const path = join(folder, entry.name);
    await (entry.isDirectory() ? changeOwner(path, owner) : lchown(path, owner, owner));
  }
  await lchown(folder, owner, owner);
}
