import { join } from 'node:path';
import { Client } from 'pg';
import { killOrphans, type Recognizer } from './orphans.ts';
import { LOOPBACK, recallPort, rememberPort } from './ports.ts';
import {
  type Cluster,
  clusterCommand,
  openCluster,
  POSTGRES_USER,
  removeStaleLock,
} from './postgres-cluster.ts';
import type { Installation, RunningServer, Service } from './service.ts';
import { Supervisor } from './supervisor.ts';

/** On the command line, where they win over any edit of the configuration files. */
const SETTINGS: readonly string[] = [
  `listen_addresses=${LOOPBACK}`,
  // The default is /tmp, where installations would leave lock files for each other to trip over.
  'unix_socket_directories=',
  'fsync=on',
  'synchronous_commit=on',
  // Bounds the disk that the write-ahead log takes, and the time of a crash recovery.
  'max_wal_size=256MB',
];

export interface RunningPostgres extends RunningServer {
  readonly url: string;
}

export async function startPostgres(
  installation: Installation,
  signal: AbortSignal,
): Promise<RunningPostgres> {
  await killOrphans(recognizer(installation.ownerMark));
  const cluster = await openCluster(installation, signal);

  const supervisor = await Supervisor.start(postgresService(cluster), installation.log, signal);
  return { url: urlOf(cluster, supervisor.ports), stop: () => supervisor.stop() };
}

function postgresService(cluster: Cluster): Service<number> {
  const portFile = join(cluster.folder, 'port');

  return {
    owns: recognizer(cluster.ownerMark),
    listeningText: 'database system is ready to accept connections',
    claimPorts: async (claims) => claims.claim([await recallPort(portFile)]),
    prepare: () => removeStaleLock(cluster),

    command(port) {
      const settings = [...SETTINGS, `port=${port}`].flatMap((setting) => ['-c', setting]);
      return clusterCommand(cluster, cluster.data, [cluster.binaries.postgres, ...settings]);
    },

    async confirm(port) {
      await logIn(urlOf(cluster, port));
      await rememberPort(portFile, port);
    },
  };
}

/** `initdb` and the postmaster have the mark as an argument, and the postmaster's children in their titles. */
function recognizer(ownerMark: string): Recognizer {
  return (argv) =>
    argv[0]?.startsWith(`postgres: ${ownerMark}: `) ||
    argv.some((arg, index) => arg === `cluster_name=${ownerMark}` && argv[index - 1] === '-c');
}

/** The mode is spelled out, because a PGSSLMODE meant for some other database would apply otherwise. */
function urlOf({ password }: Cluster, port: number): string {
  return `postgres://${POSTGRES_USER}:${encodeURIComponent(password)}@${LOOPBACK}:${port}/postgres?sslmode=disable`;
}

async function logIn(url: string): Promise<void> {
  // A server that dies under us fails the call in progress, and is reported through that.
  const client = new Client(url).on('error', () => undefined);
  try {
    await client.connect();
    await client.query('select 1');
  } finally {
    await client.end();
  }
}
