import { HoldfastError, isRetryable, messageOf, systemCodeOf } from '../domain/errors.ts';
import { STREAM_HEADERS } from '../domain/finder.ts';
import { MAX_PAGE_SIZE, type Page } from '../domain/page.ts';
import { Problem } from '../domain/problem.ts';
import { exchange, type HttpReply, type HttpRequest, readReply, send } from './http.ts';
import { pause } from './interrupts.ts';
import { notice } from './output.ts';
import { ReplyStream } from './reply-stream.ts';

export type Query = Readonly<Record<string, string | number | boolean | undefined>>;

export interface ApiSettings {
  readonly url: string;
  readonly token: string;
  readonly signal: AbortSignal;
  /** How long the server may be away before a request fails. */
  readonly patienceMs: number;
  /** The reply is read from a target, which has time limits of its own. */
  readonly isUnhurried?: boolean;
}

export interface Listing<Item> {
  readonly items: Item[];
  readonly more: boolean;
}

type Call = Pick<HttpRequest, 'method' | 'url' | 'body'>;

const RETRY_MS = 250;

/** Only for reading: a POST may probe targets, which have time limits of their own. */
const READ_TIMEOUT_MS = 30_000;

/** Replies are trusted to have the types of `domain`, so that a newer server may add to them. */
export class ApiClient {
  readonly #settings: ApiSettings;

  constructor(settings: ApiSettings) {
    this.#settings = settings;
  }

  with(change: Partial<ApiSettings>): ApiClient {
    return new ApiClient({ ...this.#settings, ...change });
  }

  get<Reply>(path: string, query: Query = {}): Promise<Reply> {
    return this.#send({ method: 'GET', url: this.#urlOf(path, query) });
  }

  post<Reply>(path: string, body: unknown = {}, query: Query = {}): Promise<Reply> {
    return this.#send({ method: 'POST', url: this.#urlOf(path, query), body });
  }

  /** For a reply that is streamed. It is never tried again, since part of it may have been used. */
  async stream(method: Call['method'], path: string, query: Query, body?: unknown): Promise<ReplyStream> {
    const { token, signal } = this.#settings;
    const call = { method, url: this.#urlOf(path, query), body };
    const fail = (error: unknown): never => {
      signal.throwIfAborted();
      // A stream starts no job, whatever its method.
      throw unanswered({ ...call, method: 'GET' }, error);
    };

    const reply = await send({ ...call, token, signal }).catch(fail);
    const isStream = reply.statusCode === 200 && STREAM_HEADERS.id.toLowerCase() in reply.headers;
    if (!isStream) throw refusal(call, await readReply(reply).catch(fail));
    return new ReplyStream(reply, signal, (id) => this.get(`/broken-streams/${id}`));
  }

  /** Follows the pages of a list to its end, or to `limit` items. */
  async list<Item>(
    path: string,
    query: Query = {},
    limit = Number.POSITIVE_INFINITY,
  ): Promise<Listing<Item>> {
    const items: Item[] = [];
    let cursor: string | undefined;
    do {
      const size = Math.min(limit - items.length, MAX_PAGE_SIZE);
      const page = await this.get<Page<Item>>(path, { ...query, limit: size, cursor });
      items.push(...page.items);
      cursor = page.nextCursor ?? undefined;
    } while (cursor !== undefined && items.length < limit);
    return { items, more: cursor !== undefined };
  }

  #urlOf(path: string, query: Query): URL {
    const url = new URL(`${this.#settings.url.replace(/\/+$/, '')}/api/v1${path}`);
    for (const [key, value] of Object.entries(query)) {
      if (value !== undefined) url.searchParams.set(key, String(value));
    }
    return url;
  }

  async #send<Reply>(call: Call): Promise<Reply> {
    const { signal, patienceMs } = this.#settings;
    const deadline = performance.now() + patienceMs;
    for (let attempt = 1; ; attempt++) {
      try {
        return (await this.#attempt(call)) as Reply;
      } catch (error) {
        if (!isRetryable(error) || performance.now() >= deadline) throw error;
        if (attempt === 1) notice(`${error.message} Waiting for it...`);
        await pause(RETRY_MS, signal);
      }
    }
  }

  async #attempt(call: Call): Promise<unknown> {
    const { token, signal, isUnhurried } = this.#settings;
    const limited =
      call.method === 'GET' && !isUnhurried
        ? AbortSignal.any([signal, AbortSignal.timeout(READ_TIMEOUT_MS)])
        : signal;

    const reply = await exchange({ ...call, token, signal: limited }).catch((error: unknown) => {
      signal.throwIfAborted();
      throw unanswered(call, error);
    });
    if (reply.status >= 300 || reply.body === undefined) throw refusal(call, reply);
    return reply.body;
  }
}

function unanswered({ method, url }: Call, cause: unknown): HoldfastError {
  const code = systemCodeOf(cause);
  const reason = code === 'ABORT_ERR' ? 'timed out' : (code ?? messageOf(cause));
  // A POST that was cut off may have been carried out, and a second one would start its jobs twice.
  const retryable = method === 'GET' || code === 'ECONNREFUSED';

  return new HoldfastError(
    'service_unavailable',
    `The server at ${url.origin} does not answer (${reason}).`,
    {
      hint: retryable
        ? 'Is it running? Start it with: holdfast up'
        : 'It may have acted on the request. Check with: holdfast jobs',
      retryable,
      cause,
    },
  );
}

function refusal({ method, url }: Call, { status, body }: HttpReply): HoldfastError {
  const retryable = status === 503 || (method === 'GET' && (status === 502 || status === 504));
  const problem = Problem.safeParse(body).data;
  if (problem) return new HoldfastError(problem.code, problem.detail, { ...problem, retryable });

  const message = `The server at ${url.origin} sent a reply that is not Holdfast's (HTTP ${status}).`;
  const hint = 'Check the url in client.json, and that the server has the same version as this command.';
  return new HoldfastError(retryable ? 'service_unavailable' : 'internal', message, { hint, retryable });
}
