import { once } from 'node:events';
import type { IncomingMessage } from 'node:http';
import { text } from 'node:stream/consumers';

export interface HttpRequest {
  readonly method: 'GET' | 'POST';
  readonly url: URL;
  readonly token: string;
  readonly body?: unknown;
  readonly signal: AbortSignal;
}

export interface HttpReply {
  readonly status: number;
  /** Undefined if it is not JSON, as from a proxy. */
  readonly body: unknown;
}

/** One exchange of JSON. */
export async function exchange(request: HttpRequest): Promise<HttpReply> {
  return readReply(await send(request));
}

/** Returns once the reply has begun. `fetch` would refuse ports that a server may well be given, such as 6000. */
export async function send({ method, url, token, body, signal }: HttpRequest): Promise<IncomingMessage> {
  const { request } = await (url.protocol === 'https:' ? import('node:https') : import('node:http'));
  const headers = {
    authorization: `Bearer ${token}`,
    ...(body === undefined ? {} : { 'content-type': 'application/json' }),
  };

  // On a connection of its own, a refusal proves that the request never arrived and may be sent again.
  const outgoing = request(url, { method, headers, signal, agent: false });
  // An error after the reply has begun also ends the reply's stream, and is seen there.
  outgoing.on('error', () => {});
  outgoing.end(body === undefined ? undefined : JSON.stringify(body));

  const [reply] = (await once(outgoing, 'response')) as [IncomingMessage];
  return reply;
}

export async function readReply(reply: IncomingMessage): Promise<HttpReply> {
  return { status: reply.statusCode ?? 0, body: parseJson(await text(reply)) };
}

function parseJson(source: string): unknown {
  try {
    return JSON.parse(source);
  } catch {
    return undefined;
  }
}
