import express, { type Express, type Request, type Response, type Router } from 'express';
import type { Logger } from 'pino';
import { isValidToken } from '../db/installation.ts';
import { HoldfastError } from '../domain/errors.ts';
import { DEFAULT_ORGANIZATION } from '../domain/fields.ts';
import { readJsonBody, refuseDeclaredExcess } from './body.ts';
import { problemHandler } from './problem.ts';
import type { Context, Route, Services } from './route.ts';
import { ROUTES } from './routes/index.ts';
import { StreamSlots } from './stream-slots.ts';
import { type BrokenStreams, newBrokenStreams, sendStream } from './streams.ts';

export interface AppOptions {
  readonly services: Services;
  /** False for a process that is only a worker, which serves just the probes and its metrics. */
  readonly withApi: boolean;
  readonly metrics: () => Promise<string>;
  readonly log: Logger;
}

export function createApp({ services, withApi, metrics, log }: AppOptions): Express {
  const brokenStreams = newBrokenStreams();
  const app = express().disable('x-powered-by').disable('etag');
  app.use((request, response, next) => {
    response.set({ 'Cache-Control': 'no-store', 'X-Content-Type-Options': 'nosniff' });
    refuseDeclaredExcess(request);
    next();
  });

  app.get('/health', (_, response) => {
    response.json({ status: 'ok', installationId: services.about.installationId });
  });
  app.get('/ready', async (_, response) => {
    await Promise.all([
      services.catalog.db.selectFrom('installation').select('id').execute(),
      services.orchestrator.ping(),
    ]);
    response.json({ status: 'ready' });
  });
  app.get('/metrics', async (_, response) => {
    response.type('text/plain; version=0.0.4').send(await metrics());
  });
  if (withApi) app.use('/api/v1', apiRouter(services, brokenStreams));

  app.use((request) => {
    throw new HoldfastError(
      'not_found',
      `There is no route ${request.method} ${request.path.slice(0, 200)}.`,
      {
        hint: withApi
          ? 'GET /api/v1/openapi.json lists the routes.'
          : 'This is a worker. Ask the API process.',
      },
    );
  });
  return app.use(problemHandler(log, brokenStreams));
}

function apiRouter(services: Services, brokenStreams: BrokenStreams): Router {
  const router = express.Router();
  const slots = new StreamSlots();
  // Ahead of every route, so that a new one cannot be left open by mistake.
  router.use(async (request, _, next) => {
    await authenticate(services, request);
    next();
  });

  for (const route of ROUTES) {
    router[route.method](route.path.replace(/\{(\w+)\}/g, ':$1'), (request, response) => {
      const caller = { organization: DEFAULT_ORGANIZATION, signal: untilClosed(response) };
      return answer(route, { request, response, slots }, { ...services, ...caller, brokenStreams });
    });
  }
  return router;
}

async function answer(
  route: Route,
  { request, response, slots }: { request: Request; response: Response; slots: StreamSlots },
  context: Context,
): Promise<void> {
  const { signal } = context;
  const body = route.body ? await readJsonBody(request) : undefined;
  const raw = { params: { ...request.params }, query: { ...request.query }, body };
  try {
    if (route.kind === 'json') {
      response.status(route.status ?? 200).json(await route.run(raw, context));
      return;
    }
    await slots.take(signal);
    await sendStream({ request, response, signal }, route.mediaType, await route.run(raw, context));
  } catch (error) {
    // Work that stopped because its client left has not failed.
    if (!signal.aborted || error !== signal.reason) throw error;
  }
}

function untilClosed(response: Response): AbortSignal {
  const closed = new AbortController();
  if (response.closed) closed.abort();
  else response.once('close', () => closed.abort());
  return closed.signal;
}

async function authenticate({ catalog }: Services, request: Request): Promise<void> {
  const token = /^Bearer +(\S+)$/i.exec(request.get('Authorization') ?? '')?.[1];
  if (token !== undefined && (await isValidToken(catalog.db, token))) return;

  throw new HoldfastError(
    'unauthorized',
    token === undefined ? 'A token is needed.' : 'The token is not valid.',
    {
      hint: "Send `Authorization: Bearer TOKEN`. The admin token is in client.json, in the server's data folder.",
    },
  );
}
