import { createNodeFiles } from '../activities/node/local-files.ts';
import type { Observer } from '../activities/observer.ts';
import { finishJob } from '../activities/server/catalog-activities.ts';
import { createFinder } from '../activities/server/finder.ts';
import { Readings } from '../activities/server/readings.ts';
import { createApp } from '../api/app.ts';
import type { Services } from '../api/route.ts';
import { Orchestrator } from '../api/temporal/orchestrator.ts';
import type { Catalog } from '../db/catalog.ts';
import type { Finder } from '../domain/finder.ts';
import { PortClaims } from './embedded/ports.ts';
import { outsideServers } from './environment.ts';
import { adminToken, announceRecoveryKey } from './first-start.ts';
import { startHousekeeping } from './housekeeping.ts';
import type { Listener } from './http-listener.ts';
import { Metrics } from './metrics/metrics.ts';
import { sdkMetrics } from './metrics/sdk-metrics.ts';
import { openCatalog } from './open-catalog.ts';
import { openTemporal, temporalPlace } from './open-temporal.ts';
import { packageVersion } from './package-info.ts';
import type { Backends, ServerOptions } from './server-options.ts';
import { installRuntime, startWorkers } from './temporal-workers.ts';

export interface Application extends AsyncDisposable {
  /** Undefined in a process without the API. */
  readonly token: string | undefined;
}

/** Puts the API and the workers together on a catalog and a Temporal that are running. */
export async function startApplication(
  options: ServerOptions,
  backends: Backends,
  listener: Listener,
): Promise<Application> {
  const { role, temporary, folder, log, signal, onFatal } = options;
  await using parts = new AsyncDisposableStack();

  const { catalog, installationId } = parts.use(await openCatalog(backends.databaseUrl, folder, log, signal));
  const place = await temporalPlace(backends.temporalAddress);
  const { client } = parts.use(await openTemporal(place, signal));
  const about = { version: packageVersion(), installationId, temporalUiUrl: backends.temporalUiUrl ?? null };

  const metrics = new Metrics(about.version);
  const observer = observerOf(metrics, options);
  const services: Services = {
    catalog,
    orchestrator: new Orchestrator(client),
    finder: localFinder(catalog, options),
    endJob: (id, ending) => finishJob(catalog, observer, id, ending),
    about,
  };

  const isWorker = role !== 'api';
  const sdkPort =
    isWorker && !temporary
      ? await parts.adopt(new PortClaims(), (claims) => claims.release()).claim([])
      : undefined;
  if (isWorker) {
    installRuntime(log, sdkPort);
    parts.use(
      await startWorkers({
        place,
        catalog,
        observer,
        dataDir: folder.path,
        withSchedules: !temporary,
        onFatal,
      }),
    );
  }
  parts.use(await startHousekeeping({ services, metrics, isWorker, log }));

  const render = async (): Promise<string> =>
    (await Promise.all([metrics.render(), sdkMetrics(sdkPort, log)])).join('\n');
  const token =
    role === 'worker' ? undefined : await admit(options, services, listener.url, place.options.address);
  listener.serve(createApp({ services, withApi: role !== 'worker', metrics: render, log }));

  const running = parts.move();
  return { token, [Symbol.asyncDispose]: () => running.disposeAsync() };
}

/** Writes what clients need to find and enter this server. Returns the admin token. */
async function admit(
  { folder, temporary, signal }: ServerOptions,
  { catalog, about }: Services,
  url: string,
  temporalAddress: string,
): Promise<string> {
  using _lock = await folder.setUpLock(signal);
  const token = await adminToken(catalog, folder);
  const where = outsideServers().databaseUrl === undefined ? 'embedded' : 'external';
  await folder.writeClient({
    url,
    token,
    temporalAddress,
    installationId: about.installationId,
    temporary,
    catalog: where,
  });
  await announceRecoveryKey(catalog, folder);
  return token;
}

/** The built-in node is the only one, so this process reads the targets and walks the sources itself. */
function localFinder(catalog: Catalog, { folder, log }: ServerOptions): Finder {
  const readings = new Readings(catalog, (message) => log.warn(message));
  const node = createNodeFiles(readings, folder.path);
  return createFinder({ catalog, readings, nodeById: () => node });
}

function observerOf(metrics: Metrics, { log }: ServerOptions): Observer {
  return {
    jobEnded(end) {
      metrics.jobEnded(end);
      const { id, policy, host, kind, status, seconds } = end;
      log.info({ job: id, policy, host, seconds }, `The ${kind} ended: ${status}`);
    },
    backupRunning: () => metrics.backupRunning(),
    unforeseen: (error) => log.error({ err: error }, 'An activity failed in a way that was not foreseen'),
  };
}
