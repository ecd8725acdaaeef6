import { randomBytes } from 'node:crypto';
import { existsSync } from 'node:fs';
import { chmod, mkdir, mkdtemp, readdir, readFile, realpath, rm } from 'node:fs/promises';
import { join } from 'node:path';
import { HoldfastError, messageOf } from '../../domain/errors.ts';
import { type Command, runToEnd } from './child.ts';
import { ChildLog } from './child-log.ts';
import { renameDurably, writeDurably } from './durable-files.ts';
import { readProc } from './orphans.ts';
import { chooseAccount, handOver, type PostgresAccount } from './postgres-account.ts';
import {
  findPostgresBinaries,
  linkLibraries,
  POSTGRES_MAJOR,
  type PostgresBinaries,
} from './postgres-binaries.ts';
import type { Installation } from './service.ts';

export const POSTGRES_USER = 'holdfast';
const DRAFT_PREFIX = 'draft-';

/** PostgreSQL's files in a data folder, and the means to run its programs on them. */
export interface Cluster {
  /** Holds `data`, `lib`, `password` and `port`. */
  readonly folder: string;
  readonly data: string;
  readonly password: string;
  readonly binaries: PostgresBinaries;
  readonly account: PostgresAccount;
  readonly ownerMark: string;
  readonly log: ChildLog;
}

/** Makes the cluster if there is none. None of its processes may be running. */
export async function openCluster(installation: Installation, signal: AbortSignal): Promise<Cluster> {
  const folder = join(installation.dataDir, 'postgres');
  const data = join(folder, 'data');
  const exists = existsSync(data);
  if (exists) await checkVersion(data);
  await mkdir(folder, { recursive: true, mode: 0o700 });

  const binaries = findPostgresBinaries();
  await linkLibraries(binaries, join(folder, 'lib'));
  const account = await chooseAccount(binaries.postgres, folder);
  const password = await (exists ? readPassword(folder) : createPassword(folder));
  const log = new ChildLog(join(installation.logDir, 'postgres.log'));

  const cluster = { folder, data, password, binaries, account, ownerMark: installation.ownerMark, log };
  await removeDrafts(folder);
  await (exists ? adopt(cluster) : create(cluster, signal));
  return cluster;
}

/** The command for one of PostgreSQL's programs, on a folder beside `lib`. */
export function clusterCommand(cluster: Cluster, cwd: string, argv: Command['argv']): Command {
  return {
    name: 'PostgreSQL',
    argv: [...cluster.account.prefix, ...argv, '-D', '.', '-c', `cluster_name=${cluster.ownerMark}`],
    cwd,
    // Relative, because the data folder's path may hold a colon. TZ spares initdb a search of all zones.
    env: { LD_LIBRARY_PATH: '../lib', TZ: 'UTC' },
    // Its "fast" shutdown: it does not wait for clients, and still ends with a checkpoint.
    stopSignal: 'SIGINT',
    log: cluster.log,
    secret: cluster.password,
  };
}

/**
 * PostgreSQL trusts its lock file while any process has that pid, which after a reboot may be a stranger.
 * The file is kept only for a server that really runs here, such as one started by hand.
 */
export async function removeStaleLock({ data }: Cluster): Promise<void> {
  const lock = join(data, 'postmaster.pid');
  const pid = Math.abs(Number.parseInt(await readFile(lock, 'utf8').catch(() => ''), 10));

  if (readProc(pid, 'comm').trim() === 'postgres') {
    const itsFolder = await realpath(`/proc/${pid}/cwd`).catch(() => undefined);
    if (itsFolder === (await realpath(data))) return;
  }
  await rm(lock, { force: true });
}

/** In a draft folder, so that `data` is either complete or absent, whenever we are killed. */
async function create(cluster: Cluster, signal: AbortSignal): Promise<void> {
  const draft = await mkdtemp(join(cluster.folder, DRAFT_PREFIX));
  await handOver(draft, cluster.account);

  const login = [`--username=${POSTGRES_USER}`, '--pwfile=../password', '--auth=scram-sha-256'];
  // The built-in locale sorts the same on every system, so an upgrade of libc cannot spoil an index.
  const text = ['--encoding=UTF8', '--locale=C', '--locale-provider=builtin', '--builtin-locale=C.UTF-8'];
  const initdb = clusterCommand(cluster, draft, [
    cluster.binaries.initdb,
    ...login,
    ...text,
    '--no-instructions',
  ]);
  await runToEnd({ ...initdb, name: "PostgreSQL's initdb", stopSignal: 'SIGKILL' }, signal);

  await renameDurably(draft, cluster.data);
}

/** PostgreSQL insists on the owner and the mode, which a copy of the folder may have lost. */
async function adopt({ data, account }: Cluster): Promise<void> {
  await handOver(await realpath(data), account);
  await chmod(data, 0o700);
}

async function removeDrafts(folder: string): Promise<void> {
  for (const name of await readdir(folder)) {
    // The helpers of a killed initdb may write for a moment more.
    if (name.startsWith(DRAFT_PREFIX))
      await rm(join(folder, name), { recursive: true, force: true, maxRetries: 10 });
  }
}

async function checkVersion(data: string): Promise<void> {
  const major = (await readFile(join(data, 'PG_VERSION'), 'utf8')).trim();
  if (major === POSTGRES_MAJOR) return;

  const message = `${data} was made by PostgreSQL ${major}, but this Holdfast has PostgreSQL ${POSTGRES_MAJOR}.`;
  throw new HoldfastError('schema_version_mismatch', message, {
    hint: `Use the Holdfast that made it, convert it with pg_upgrade, or serve it with PostgreSQL ${major} and set DATABASE_URL.`,
  });
}

async function createPassword(folder: string): Promise<string> {
  const password = randomBytes(24).toString('hex');
  await writeDurably(join(folder, 'password'), `${password}\n`);
  return password;
}

async function readPassword(folder: string): Promise<string> {
  try {
    return (await readFile(join(folder, 'password'), 'utf8')).trim();
  } catch (cause) {
    throw new HoldfastError('startup_failed', `The catalog's password cannot be read: ${messageOf(cause)}`, {
      hint: `Put the file back from a copy of the data folder. It holds the password of the role "${POSTGRES_USER}".`,
      cause,
    });
  }
}
