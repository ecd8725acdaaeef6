import { once } from 'node:events';
import { HoldfastError } from '../domain/errors.ts';
import { DataFolder, isAnswering, refuseCatalogSwap } from './data-folder.ts';
import { pollPause } from './file-lock.ts';
import { createLogger } from './log.ts';
import { type Server, startServer } from './server.ts';
import type { Role } from './server-options.ts';

const USUAL_PORTS: Record<Role, number> = { all: 8460, api: 8460, worker: 8461 };

export interface ServeOptions {
  readonly role: Role;
  readonly dataDir: string;
  readonly port: number | undefined;
  readonly listen: string;
}

/** Runs a server until a signal stops it. Jobs that are running then carry on at the next start. */
export async function serve({ role, dataDir, port, listen }: ServeOptions): Promise<void> {
  const stop = new AbortController();
  const { signal } = stop;
  for (const name of ['SIGINT', 'SIGTERM', 'SIGHUP']) process.on(name, () => stop.abort());

  try {
    const folder = await DataFolder.open(dataDir);
    await refuseCatalogSwap(folder);
    using _lock = role === 'all' ? await takeServerLock(folder, signal) : undefined;

    const http = { host: listen, port: port ?? USUAL_PORTS[role], exact: port !== undefined };
    await using server = await startServer({
      role,
      temporary: false,
      folder,
      http,
      log: createLogger(process.stderr),
      signal,
      onFatal: (error) => stop.abort(error),
    });
    process.stdout.write(bannerOf(server, role, dataDir, http.exact ? server.port : http.port));
    if (!signal.aborted) await once(signal, 'abort');
  } catch (error) {
    if (!signal.aborted) throw error;
  }
  if (signal.reason instanceof HoldfastError) throw signal.reason;
}

/** A server that runs for one command, or is just starting or stopping, is waited for. */
async function takeServerLock(folder: DataFolder, signal: AbortSignal): Promise<Disposable> {
  for (let hasSaid = false; ; hasSaid = true) {
    const lock = folder.tryServerLock();
    if (lock) return lock;

    const client = await folder.readClient();
    if (client && !client.temporary && (await isAnswering(client, signal))) {
      throw new HoldfastError(
        'startup_failed',
        `Holdfast is already running on ${folder.path}, at ${client.url}.`,
        {
          hint: 'Use that one, or give this one its own folder with --data-dir.',
        },
      );
    }
    if (!hasSaid) process.stderr.write(`Waiting for another Holdfast process to let go of ${folder.path}.\n`);
    await pollPause(signal);
  }
}

function bannerOf(
  { url, port, temporalUiUrl }: Server,
  role: Role,
  dataDir: string,
  wantedPort: number,
): string {
  const lines = [
    `Holdfast${role === 'all' ? '' : ` ${role}`} is ready at ${url}${port === wantedPort ? '' : ` (port ${wantedPort} was taken)`}`,
    ...(role === 'worker' ? [] : [`  API          ${url}/api/v1`]),
    `  Metrics      ${url}/metrics`,
    ...(temporalUiUrl === undefined ? [] : [`  Temporal UI  ${temporalUiUrl}`]),
    `  Data folder  ${dataDir}`,
  ];
  return `${lines.join('\n')}\n`;
}
