import { HoldfastError } from '../domain/errors.ts';
import { DataFolder, isAnswering, refuseCatalogSwap } from './data-folder.ts';
import { pollPause } from './file-lock.ts';
import type { OnFatal } from './server-options.ts';

/** How long a command waits for a server that another process is starting or stopping. */
const OTHER_SERVER_PATIENCE_MS = 180_000;

export interface Connection {
  readonly url: string;
  readonly token: string;
  /** The server was started for this command or another, and stops when the last of them ends. */
  readonly temporary: boolean;
  /** The server runs in this process, and stops with `close`. */
  readonly ownsServer: boolean;
  close(): Promise<void>;
}

/**
 * Finds the installation's server, or runs the embedded one for as long as it is needed.
 * `onFatal` hears that this one can finish no more jobs.
 */
export async function connect(dataDir: string, signal: AbortSignal, onFatal: OnFatal): Promise<Connection> {
  const remote = remoteConnection();
  if (remote) return remote;

  const folder = await DataFolder.open(dataDir);
  const inUse = await folder.commandsLock('shared', signal);

  for (
    const deadline = Date.now() + OTHER_SERVER_PATIENCE_MS;
    Date.now() < deadline;
    await pollPause(signal)
  ) {
    const client = await folder.readClient();
    if (client && (await isAnswering(client, signal))) {
      return {
        url: client.url,
        token: client.token,
        temporary: client.temporary,
        ownsServer: false,
        close: async () => inUse[Symbol.dispose](),
      };
    }

    await refuseCatalogSwap(folder);
    const serverLock = folder.tryServerLock();
    if (serverLock) {
      const { startTemporary } = await import('./temporary-server.ts');
      return startTemporary(folder, { serverLock, inUse }, signal, onFatal);
    }
  }
  throw new HoldfastError(
    'service_unavailable',
    `Another Holdfast process holds ${dataDir}, and does not answer.`,
    {
      hint: 'Look at its log, or stop it.',
    },
  );
}

function remoteConnection(): Connection | undefined {
  const { HOLDFAST_URL: url, HOLDFAST_TOKEN: token } = process.env;
  if (!url) return undefined;
  if (!token || !/^https?:$/.test(URL.parse(url)?.protocol ?? '')) {
    throw new HoldfastError(
      'invalid_config',
      'HOLDFAST_URL must be an http(s) address, with HOLDFAST_TOKEN beside it.',
      {
        hint: "Both are in client.json, in the server's data folder.",
      },
    );
  }
  return {
    url: url.replace(/\/+$/, ''),
    token,
    temporary: false,
    ownsServer: false,
    close: async () => undefined,
  };
}
