import { once } from 'node:events';
import { readFile, writeFile } from 'node:fs/promises';
import http, { type IncomingHttpHeaders, type IncomingMessage, type ServerResponse } from 'node:http';
import type { AddressInfo } from 'node:net';
import { join } from 'node:path';
import { buffer } from 'node:stream/consumers';
import type { S3StorageConfig } from '../../domain/target.ts';
import type { S3Server } from './s3-server.ts';

export type Fault =
  /** Answers in the server's place. `code` makes the body an S3 error of that name. */
  | {
      readonly kind: 'status';
      readonly status: number;
      readonly code?: string;
      readonly body?: string | Buffer;
      readonly headers?: Readonly<Record<string, string>>;
    }
  /** Resets the connection. The server never sees the request. */
  | { readonly kind: 'reset' }
  /** Holds the request, unread, until the rule is cleared. Then passes it on if the client still waits. */
  | { readonly kind: 'stall' }
  /** Sends half of the answer's body, and the rest when the rule is cleared. */
  | { readonly kind: 'stall-body' }
  /** Sends half of the answer's body and closes the connection. */
  | { readonly kind: 'cut-body' }
  /** Acknowledges an upload, but what is stored has half its length, one wrong byte, or no bytes. */
  | { readonly kind: 'truncate' | 'flip' | 'empty' };

export interface Match {
  readonly method?: 'GET' | 'HEAD' | 'PUT' | 'DELETE';
  /** Tried on `/bucket/key`, unescaped and without the query. */
  readonly path?: RegExp;
  /** Tried on the query, unescaped. A listing's has `list-type`. */
  readonly query?: RegExp;
  /** Lets this many matching requests pass first. */
  readonly after?: number;
  /** By default the rule holds until it is cleared. */
  readonly times?: number;
}

export interface FaultRule {
  readonly fired: number;
  /** Resolves once the rule has caught `count` requests, one by default. */
  whenFired(count?: number): Promise<void>;
  /** Ends the rule, and releases the requests that it stalls. */
  clear(): void;
}

export interface SeenRequest {
  readonly method: string;
  readonly path: string;
  readonly query: string;
  readonly headers: IncomingHttpHeaders;
  readonly fault?: Fault['kind'];
}

export interface FaultProxy {
  readonly endpoint: string;
  readonly requests: readonly SeenRequest[];
  /** As the server's, but through the proxy. */
  config(bucket: string): S3StorageConfig;
  /** The earliest rule that matches a request takes it. */
  inject(match: Match, fault: Fault): FaultRule;
  /** Throws if a rule never fired, since its test then proved nothing. */
  stop(): Promise<void>;
}

interface Answer {
  readonly status: number;
  readonly headers: IncomingHttpHeaders;
  readonly body: Buffer;
}

/** A loopback proxy in front of `upstream` that passes on every request for which no fault is scripted. */
export async function startFaultProxy(upstream: S3Server): Promise<FaultProxy> {
  const rules: Rule[] = [];
  const requests: SeenRequest[] = [];

  const server = http.createServer({ requestTimeout: 0, keepAliveTimeout: 0 }, (request, response) => {
    const seen = describe(request);
    const rule = rules.find((candidate) => candidate.takes(seen));
    requests.push({ ...seen, fault: rule?.fault.kind });
    serve(upstream, request, response, rule).catch(() => response.destroy());
  });
  await once(server.listen(0, '127.0.0.1'), 'listening');
  const endpoint = `http://127.0.0.1:${(server.address() as AddressInfo).port}`;

  return {
    endpoint,
    requests,
    config: (bucket) => ({ ...upstream.config(bucket), endpoint }),
    inject(match, fault) {
      const rule = new Rule(match, fault);
      rules.push(rule);
      return rule;
    },
    async stop() {
      const closed = new Promise((resolve) => server.close(resolve));
      server.closeAllConnections();
      await closed;

      const idle = rules.filter((rule) => rule.fired === 0);
      if (idle.length > 0) throw new Error(`These faults never fired: ${idle.join(', ')}`);
    },
  };
}

class Rule implements FaultRule {
  fired = 0;
  readonly fault: Fault;
  readonly released = Promise.withResolvers<void>();
  readonly #match: Match;
  readonly #events = new EventTarget();
  #matched = 0;
  #cleared = false;

  constructor(match: Match, fault: Fault) {
    this.#match = match;
    this.fault = fault;
  }

  takes(request: SeenRequest): boolean {
    const { method = request.method, path = /^/, query = /^/, after = 0, times = Infinity } = this.#match;
    if (this.#cleared || this.fired >= times || method !== request.method) return false;
    if (request.path.search(path) < 0 || request.query.search(query) < 0) return false;
    if (++this.#matched <= after) return false;

    this.fired++;
    this.#events.dispatchEvent(new Event('fired'));
    return true;
  }

  async whenFired(count = 1): Promise<void> {
    while (this.fired < count) await once(this.#events, 'fired');
  }

  clear(): void {
    this.#cleared = true;
    this.released.resolve();
  }

  toString(): string {
    return `${this.fault.kind} on ${this.#match.method ?? 'any method'} ${this.#match.path ?? 'anywhere'}`;
  }
}

function describe({ method = '', url = '', headers }: IncomingMessage): SeenRequest {
  const [path = '', query = ''] = url.split('?').map(decodeURIComponent);
  return { method, path, query, headers };
}

async function serve(
  upstream: S3Server,
  request: IncomingMessage,
  response: ServerResponse,
  rule: Rule | undefined,
): Promise<void> {
  const fault = rule?.fault;
  if (fault?.kind === 'reset') return void request.socket.resetAndDestroy();
  if (fault?.kind === 'stall') await rule?.released.promise;

  // Read whole, so that an upload which the client gives up never reaches the server.
  const sent = await buffer(request);
  const answer = fault?.kind === 'status' ? scripted(fault) : await forward(upstream, request, sent);
  if (fault?.kind === 'truncate' || fault?.kind === 'flip' || fault?.kind === 'empty') {
    if (answer.status === 200) await spoil(join(upstream.directory, describe(request).path), fault.kind);
  }

  response.writeHead(answer.status, answer.headers);
  if (fault?.kind !== 'stall-body' && fault?.kind !== 'cut-body') return void response.end(answer.body);

  const half = answer.body.length >> 1;
  await new Promise((resolve) => response.write(answer.body.subarray(0, half), resolve));
  if (fault.kind === 'cut-body') return void request.socket.end();
  await rule?.released.promise;
  response.end(answer.body.subarray(half));
}

function scripted({ status, code, body, headers = {} }: Extract<Fault, { kind: 'status' }>): Answer {
  const error = code && `<Error><Code>${code}</Code><Message>Scripted fault</Message></Error>`;
  const bytes = Buffer.from(body ?? error ?? '');
  const length = 'transfer-encoding' in headers ? {} : { 'content-length': String(bytes.length) };
  return { status, headers: { ...length, ...headers }, body: bytes };
}

/** The Host header goes on unchanged, because it is signed. */
async function forward(upstream: S3Server, request: IncomingMessage, body: Buffer): Promise<Answer> {
  const { method, url: path, headers } = request;
  const answer = await new Promise<IncomingMessage>((resolve, reject) => {
    http.request(upstream.endpoint, { method, path, headers }, resolve).on('error', reject).end(body);
  });
  return { status: answer.statusCode ?? 502, headers: answer.headers, body: await buffer(answer) };
}

async function spoil(path: string, how: 'truncate' | 'flip' | 'empty'): Promise<void> {
  const bytes = await readFile(path);
  const middle = bytes.length >> 1;
  if (how === 'flip') bytes.writeUInt8(bytes.readUInt8(middle) ^ 0xff, middle);
  await writeFile(path, bytes.subarray(0, { truncate: middle, flip: bytes.length, empty: 0 }[how]));
}
