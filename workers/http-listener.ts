import { once } from 'node:events';
import { createServer, type RequestListener, type Server } from 'node:http';
import { type AddressInfo, isIPv6 } from 'node:net';
import { HoldfastError, messageOf, systemCodeOf } from '../domain/errors.ts';
import { MAX_SPELLED_PATH } from '../domain/fields.ts';

/** How many ports after the usual one are tried, when the user named none. */
const FURTHER_PORTS = 100;

/** An address may hold the longest path of a restore point, percent-encoded, and a cursor below it. */
const MAX_HEADER_BYTES = 16 * MAX_SPELLED_PATH;

export interface ListenOptions {
  readonly host: string;
  readonly port: number;
  /** The user named the port, so no other will do. */
  readonly exact: boolean;
}

export interface Listener extends AsyncDisposable {
  readonly port: number;
  /** For a client on this machine. */
  readonly url: string;
  /** Until this is called, every request is told that the server is starting. */
  serve(handler: RequestListener): void;
}

const starting: RequestListener = (_, response) => {
  const detail = 'Holdfast is starting.';
  response.writeHead(503, { 'Content-Type': 'application/problem+json', 'Retry-After': '1' });
  response.end(
    JSON.stringify({
      title: 'Service Unavailable',
      status: 503,
      code: 'service_unavailable',
      detail,
      hint: 'Try again in a moment.',
    }),
  );
};

/** Called first of all, so that a port that is taken is reported before anything else has started. */
export async function listen(options: ListenOptions): Promise<Listener> {
  let handler = starting;
  const server = createServer({ maxHeaderSize: MAX_HEADER_BYTES }, (request, response) =>
    handler(request, response),
  );
  // Longer than clients keep an idle connection, so that they never send on one that we are closing.
  server.keepAliveTimeout = 65_000;
  await bind(server, options);

  const { address, port } = server.address() as AddressInfo;
  const host = address === '0.0.0.0' || address === '::' ? '127.0.0.1' : address;
  return {
    port,
    url: `http://${isIPv6(host) ? `[${host}]` : host}:${port}`,
    serve: (next) => {
      handler = next;
    },
    [Symbol.asyncDispose]: async () => {
      const closed = new Promise((resolve) => server.close(resolve));
      server.closeAllConnections();
      await closed;
    },
  };
}

async function bind(server: Server, { host, port, exact }: ListenOptions): Promise<void> {
  for (let candidate = port; ; candidate++) {
    try {
      await once(server.listen(candidate, host), 'listening');
      return;
    } catch (error) {
      const isTaken = systemCodeOf(error) === 'EADDRINUSE';
      if (isTaken && !exact && candidate < port + FURTHER_PORTS) continue;

      const cause = isTaken ? 'another program is using it' : messageOf(error);
      throw new HoldfastError('startup_failed', `Cannot listen on port ${candidate} of ${host}: ${cause}.`, {
        hint: isTaken
          ? 'Stop that program, or choose another port with --port.'
          : 'Check --listen and --port.',
      });
    }
  }
}
