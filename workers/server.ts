import { setTimeout as delay } from 'node:timers/promises';
import { HoldfastError } from '../domain/errors.ts';
import { SEARCH_ATTRIBUTES } from '../domain/workflows.ts';
import { awaitedLater } from '../engine/threads/pool.ts';
import { startEmbeddedServices } from './embedded/embedded-services.ts';
import { outsideServers } from './environment.ts';
import { listen } from './http-listener.ts';
import type { Backends, ServerOptions } from './server-options.ts';

/** The embedded servers are spawned within this time, after which loading our own code cannot delay them. */
const SPAWN_HEAD_START_MS = 150;

export interface Server extends AsyncDisposable {
  readonly url: string;
  readonly port: number;
  readonly token: string | undefined;
  readonly temporalUiUrl: string | undefined;
}

/** For the role `all`, the caller holds the folder's server lock. A start that fails leaves nothing running. */
export async function startServer(options: ServerOptions): Promise<Server> {
  await using parts = new AsyncDisposableStack();
  const listener = parts.use(await listen(options.http));

  // Loading the application takes about as long as the servers take to start, so the two go side by side.
  const loading = awaitedLater(delay(SPAWN_HEAD_START_MS).then(() => import('./application.ts')));
  const backends = await startBackends(options, parts);
  const { token } = parts.use(await (await loading).startApplication(options, backends, listener));
  options.signal.throwIfAborted();

  const running = parts.move();
  const { url, port } = listener;
  return {
    url,
    port,
    token,
    temporalUiUrl: backends.temporalUiUrl,
    [Symbol.asyncDispose]: () => running.disposeAsync(),
  };
}

async function startBackends(options: ServerOptions, parts: AsyncDisposableStack): Promise<Backends> {
  const { role, folder, log, signal, temporary } = options;
  const outside = outsideServers();
  const outsideUi = process.env.HOLDFAST_TEMPORAL_UI_URL || undefined;
  if (outside.databaseUrl !== undefined && outside.temporal) {
    return { databaseUrl: outside.databaseUrl, temporalAddress: undefined, temporalUiUrl: outsideUi };
  }
  if (role !== 'all') {
    throw new HoldfastError(
      'invalid_config',
      `\`holdfast ${role}\` needs both DATABASE_URL and TEMPORAL_ADDRESS.`,
      {
        hint: 'Set them, or run everything in one process with: holdfast up',
      },
    );
  }

  const without = outside.temporal ? 'temporal' : outside.databaseUrl === undefined ? undefined : 'postgres';
  const embedded = await startEmbeddedServices({
    dataDir: folder.path,
    log,
    without,
    ui: !temporary,
    searchAttributes: SEARCH_ATTRIBUTES,
    signal,
  });
  parts.defer(() => embedded.stop());
  return {
    databaseUrl: (embedded.databaseUrl ?? outside.databaseUrl) as string,
    temporalAddress: embedded.temporalAddress,
    temporalUiUrl: outside.temporal ? outsideUi : embedded.temporalUiUrl,
  };
}
