import { join } from 'node:path';
import type { Logger } from 'pino';
import type { Command } from './child.ts';
import { ChildLog } from './child-log.ts';
import { killOrphans } from './orphans.ts';
import { LOOPBACK, type PortClaims, recallPort, rememberPort } from './ports.ts';
import type { Installation, RunningServer, Service } from './service.ts';
import { Supervisor } from './supervisor.ts';
import { findTemporalCli, installTemporalCli, TEMPORAL_CLI } from './temporal-cli.ts';
import { DATABASE_FILE, discardUnfinishedDatabase, markDatabaseFinished } from './temporal-database.ts';
import { setUpNamespace } from './temporal-namespace.ts';

const USUAL_PORT = 7233;
const USUAL_UI_PORT = 8233;

export interface TemporalOptions {
  readonly ui: boolean;
  readonly searchAttributes: readonly string[];
}

export interface RunningTemporal extends RunningServer {
  readonly address: string;
  readonly uiUrl: string | undefined;
}

interface Setup extends TemporalOptions {
  readonly cli: string;
  readonly folder: string;
  /** A setting that the server ignores, there to mark the process as ours. */
  readonly markArgument: string;
  readonly log: ChildLog;
}

interface Ports {
  readonly grpc: number;
  readonly ui: number | undefined;
}

export async function startTemporal(
  installation: Installation,
  options: TemporalOptions,
  signal: AbortSignal,
): Promise<RunningTemporal> {
  const service = temporalService({
    ui: options.ui,
    searchAttributes: options.searchAttributes,
    cli: (await findTemporalCli()) ?? (await download(installation.log, signal)),
    folder: join(installation.dataDir, 'temporal'),
    markArgument: `--dynamic-config-value=holdfast.owner="${installation.ownerMark}"`,
    log: new ChildLog(join(installation.logDir, 'temporal.log')),
  });
  // Before the ports are chosen, since an orphan holds the ones that we want.
  await killOrphans(service.owns);

  const supervisor = await Supervisor.start(service, installation.log, signal);
  const { grpc, ui } = supervisor.ports;
  return {
    address: `${LOOPBACK}:${grpc}`,
    uiUrl: ui === undefined ? undefined : `http://${LOOPBACK}:${ui}`,
    stop: () => supervisor.stop(),
  };
}

function download(log: Logger, signal: AbortSignal): Promise<string> {
  log.info(`Downloading the Temporal CLI ${TEMPORAL_CLI.version}. This happens once.`);
  return installTemporalCli(signal);
}

function temporalService(setup: Setup): Service<Ports> {
  return {
    owns: (argv) => argv.includes('start-dev') && argv.includes(setup.markArgument),
    listeningText: 'Temporal Server:',
    claimPorts: (claims) => claimPorts(setup, claims),
    prepare: () => discardUnfinishedDatabase(setup.folder),
    command: (ports) => command(setup, ports),

    async confirm(ports, signal) {
      await markDatabaseFinished(setup.folder);
      await setUpNamespace(`${LOOPBACK}:${ports.grpc}`, setup.searchAttributes, signal);
      await rememberPorts(setup, ports);
    },
  };
}

function command(setup: Setup, ports: Ports): Command {
  const network = [`--ip=${LOOPBACK}`, `--port=${ports.grpc}`];
  const ui = ports.ui === undefined ? ['--headless'] : [`--ui-port=${ports.ui}`, '--ui-disable-news-fetch'];
  const storage = [
    `--db-filename=${DATABASE_FILE}`,
    '--sqlite-pragma=journal_mode=WAL',
    '--sqlite-pragma=synchronous=FULL',
  ];
  const attributes = setup.searchAttributes.map((name) => `--search-attribute=${name}=Keyword`);

  return {
    name: 'Temporal',
    argv: [
      setup.cli,
      'server',
      'start-dev',
      ...network,
      ...ui,
      ...storage,
      ...attributes,
      setup.markArgument,
    ],
    cwd: setup.folder,
    env: { TEMPORAL_VERSION_CHECK_DISABLED: '1' },
    // All that it has acknowledged is on the disk. A polite stop saves nothing more, and takes two seconds.
    stopSignal: 'SIGKILL',
    log: setup.log,
  };
}

/** A start without the UI is a short one, and leaves the usual ports to an installation that stays. */
async function claimPorts({ folder, ui }: Setup, claims: PortClaims): Promise<Ports> {
  const grpc = await claims.claim([await recallPort(join(folder, 'port')), ui ? USUAL_PORT : undefined]);
  if (!ui) return { grpc, ui: undefined };

  return { grpc, ui: await claims.claim([await recallPort(join(folder, 'ui-port')), USUAL_UI_PORT]) };
}

async function rememberPorts({ folder }: Setup, { grpc, ui }: Ports): Promise<void> {
  if (ui === undefined) return;

  await rememberPort(join(folder, 'port'), grpc);
  await rememberPort(join(folder, 'ui-port'), ui);
}
