import http, { type ClientRequest, type IncomingMessage } from 'node:http';
import https from 'node:https';

/** Small enough that a slow link still shows progress within the idle time. */
const UPLOAD_PIECE_BYTES = 256 * 1024;

/** Below the 5 s after which many servers drop a quiet connection, perhaps just as we reuse it. */
const KEEP_ALIVE_MS = 4000;

/** The part of the SDK's signed request that goes on the wire. */
export interface SignedRequest {
  readonly method: string;
  readonly protocol: string;
  readonly hostname: string;
  readonly port?: number;
  readonly path: string;
  readonly query?: Readonly<Record<string, string | string[] | null>>;
  readonly headers: Readonly<Record<string, string>>;
  readonly body?: string | Uint8Array;
}

export interface Reply {
  readonly response: {
    readonly statusCode: number;
    readonly headers: Record<string, string>;
    readonly body: IncomingMessage;
  };
}

/**
 * Carries the SDK's requests, in place of its own handler, whose time-outs end when the headers arrive.
 * Here one idle timer covers connecting, uploading, waiting and downloading.
 */
export class S3Transport {
  readonly #idleMs: number;
  readonly #plain = new http.Agent({ keepAlive: true, timeout: KEEP_ALIVE_MS });
  readonly #secure = new https.Agent({ keepAlive: true, timeout: KEEP_ALIVE_MS });

  constructor(idleMs: number) {
    this.#idleMs = idleMs;
  }

  async handle(signed: SignedRequest, options: { abortSignal?: AbortSignal } = {}): Promise<Reply> {
    const request = this.#open(signed, options.abortSignal);
    const onProgress = failWhenIdle(request, this.#idleMs);
    const answered = new Promise<IncomingMessage>((resolve, reject) => {
      request.on('response', resolve).on('error', reject);
    });
    upload(request, typeof signed.body === 'string' ? Buffer.from(signed.body) : signed.body, onProgress);

    const body = await answered;
    const { statusCode = 0 } = body;
    if (!request.writableEnded) {
      body.once('close', () => request.destroy());
      if (statusCode < 300) body.destroy(new Error('the server answered before it had the whole upload'));
    }
    if (body.errored) throw body.errored;

    const headers = Object.entries(body.headers).map(([name, value]) => [name, String(value)]);
    return { response: { statusCode, headers: Object.fromEntries(headers), body } };
  }

  destroy(): void {
    this.#plain.destroy();
    this.#secure.destroy();
  }

  #open(signed: SignedRequest, signal: AbortSignal | undefined): ClientRequest {
    const { method, port, headers } = signed;
    const host = signed.hostname.replace(/^\[|\]$/g, '');
    const options = { method, host, port, path: signed.path + queryString(signed), headers, signal };
    return signed.protocol === 'https:'
      ? https.request({ ...options, agent: this.#secure })
      : http.request({ ...options, agent: this.#plain });
  }
}

/** Bytes that arrive count as progress by themselves. Returns the function that reports those sent. */
function failWhenIdle(request: ClientRequest, idleMs: number): () => void {
  let response: IncomingMessage | undefined;
  const timer = setTimeout(() => {
    const error = new Error(`the connection was silent for ${idleMs / 1000} s`);
    (response ?? request).destroy(error);
  }, idleMs);
  const onProgress = (): void => void timer.refresh();

  request.once('close', () => clearTimeout(timer));
  request.once('response', (message) => {
    response = message;
    onProgress();
    const { socket } = message;
    socket.on('data', onProgress);
    request.once('close', () => socket.off('data', onProgress));
  });
  return onProgress;
}

/** Stops at an answer, since a server that refuses an upload may reset the connection if more arrives. */
function upload(request: ClientRequest, bytes: Uint8Array | undefined, onProgress: () => void): void {
  let answered = false;
  request.once('response', () => {
    answered = true;
  });

  const sendFrom = (offset: number): void => {
    const end = offset + UPLOAD_PIECE_BYTES;
    if (bytes === undefined || end >= bytes.length) return void request.end(bytes?.subarray(offset));

    request.write(bytes.subarray(offset, end), (error) => {
      if (error || request.destroyed) return;
      onProgress();
      // A write that the kernel takes at once calls back before any answer could be read.
      setImmediate(() => answered || sendFrom(end));
    });
  };
  sendFrom(0);
}

/** Escaped as for the signature, which some servers check against the text that they received. */
function queryString({ query = {} }: SignedRequest): string {
  const pairs = Object.keys(query)
    .sort()
    .flatMap((name) => [query[name] ?? ''].flat().map((value) => `${escapeUri(name)}=${escapeUri(value)}`));
  return pairs.length > 0 ? `?${pairs.join('&')}` : '';
}

function escapeUri(text: string): string {
  return encodeURIComponent(text).replace(
    /[!'()*]/g,
    (c) => `%${c.charCodeAt(0).toString(16).toUpperCase()}`,
  );
}
