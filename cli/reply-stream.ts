import type { IncomingMessage } from 'node:http';
import { type ErrorInfo, HoldfastError } from '../domain/errors.ts';
import type { Remarks } from '../domain/files.ts';
import { STREAM_HEADERS } from '../domain/finder.ts';
import { formatBytes } from './format.ts';

/** Asks the server why it broke off the stream with this ID. */
type WhyBroken = (id: string) => Promise<ErrorInfo>;

/** The body of a streamed reply. Reading it to its end without an error means that it is whole. */
export class ReplyStream implements AsyncIterable<Buffer>, Disposable {
  received = 0;
  readonly #reply: IncomingMessage;
  readonly #signal: AbortSignal;
  readonly #whyBroken: WhyBroken;

  constructor(reply: IncomingMessage, signal: AbortSignal, whyBroken: WhyBroken) {
    this.#reply = reply;
    this.#signal = signal;
    this.#whyBroken = whyBroken;
  }

  get remarks(): Remarks {
    const sentences = (name: string): string[] =>
      this.#header(name)?.split(',').map(decodeURIComponent) ?? [];
    return { warnings: sentences(STREAM_HEADERS.warnings), notes: sentences(STREAM_HEADERS.notes) };
  }

  async *[Symbol.asyncIterator](): AsyncGenerator<Buffer> {
    try {
      for await (const bytes of this.#reply as AsyncIterable<Buffer>) {
        this.received += bytes.length;
        yield bytes;
      }
    } catch {
      this.#signal.throwIfAborted();
      // The server chose where to stop, so that a reader of an archive sees that it is cut. Pass on all of it.
      for (let rest: Buffer | null = this.#reply.read(); rest; rest = this.#reply.read()) {
        this.received += rest.length;
        yield rest;
      }
      throw await this.brokenOff();
    }
  }

  /** For a body of JSON lines. */
  async *documents<Document>(): AsyncGenerator<Document> {
    const decoder = new TextDecoder();
    let rest = '';
    for await (const bytes of this) {
      const lines = decoder.decode(bytes, { stream: true }).split('\n');
      lines[0] = rest + lines[0];
      rest = lines.pop() ?? '';
      for (const line of lines) yield JSON.parse(line) as Document;
    }
  }

  async brokenOff(): Promise<HoldfastError> {
    const known = await this.#whyBroken(this.#header(STREAM_HEADERS.id) ?? '').catch(() => undefined);
    const message = `The reply broke off after ${formatBytes(this.received)}, and is not whole.`;
    if (known) return new HoldfastError(known.code, `${message} ${known.message}`, known);
    return new HoldfastError('service_unavailable', `${message} The connection to the server was lost.`, {
      hint: "Run the command again. If it happens again, look at the server's log.",
    });
  }

  [Symbol.dispose](): void {
    this.#reply.destroy();
  }

  /** A trailer replaces the header of its name. */
  #header(name: string): string | undefined {
    const key = name.toLowerCase();
    return this.#reply.trailers[key] ?? this.#reply.headers[key]?.toString();
  }
}
