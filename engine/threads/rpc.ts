import type { Transferable } from 'node:worker_threads';
import { type ErrorInfo, fromErrorInfo, HoldfastError, toErrorInfo } from '../../domain/errors.ts';

/** A Worker, or either end of a MessageChannel. */
export interface Port {
  postMessage(message: unknown, transfer?: readonly Transferable[]): void;
  on(event: 'message', listener: (message: Message) => void): unknown;
}

/** Methods of one argument. */
export type Methods<Api> = { [Name in keyof Api]: (argument: never) => unknown };

type Failure = { readonly known: ErrorInfo } | { readonly unknown: unknown };

type Message =
  | { readonly kind: 'closed' }
  | { readonly kind: 'call'; readonly id: number; readonly name: string; readonly argument: unknown }
  | { readonly kind: 'result'; readonly id: number; readonly value: unknown }
  | { readonly kind: 'failure'; readonly id: number; readonly failure: Failure };

/** Calls in both directions over a port. Unlike plain cloning, it keeps a HoldfastError's code and hint. */
export class Rpc<Remote extends Methods<Remote>> {
  readonly #port: Port;
  readonly #local: object;
  readonly #waiting = new Map<number, PromiseWithResolvers<unknown>>();
  #nextId = 0;
  #closed: { readonly reason: unknown } | undefined;

  /** `onClosed` hears that the other end has closed. */
  constructor(port: Port, local: object = {}, onClosed?: () => void) {
    this.#port = port;
    this.#local = local;
    port.on('message', (message) => (message.kind === 'closed' ? onClosed?.() : this.#receive(message)));
  }

  async call<Name extends keyof Remote & string>(
    name: Name,
    argument: Parameters<Remote[Name]>[0],
    transfer?: readonly Transferable[],
  ): Promise<Awaited<ReturnType<Remote[Name]>>> {
    if (this.#closed) throw this.#closed.reason;

    const id = this.#nextId++;
    const reply = Promise.withResolvers<unknown>();
    this.#waiting.set(id, reply);
    this.#port.postMessage({ kind: 'call', id, name, argument } satisfies Message, transfer);
    return (await reply.promise) as Awaited<ReturnType<Remote[Name]>>;
  }

  /** Fails the calls in flight and all later ones, and answers no more. */
  close(reason: unknown): void {
    if (!this.#closed) this.#port.postMessage({ kind: 'closed' } satisfies Message);
    this.#closed ??= { reason };
    for (const reply of this.#waiting.values()) reply.reject(reason);
    this.#waiting.clear();
  }

  #receive(message: Exclude<Message, { kind: 'closed' }>): void {
    if (this.#closed) return;
    if (message.kind === 'call') {
      void this.#answer(message.id, message.name, message.argument);
      return;
    }

    const reply = this.#waiting.get(message.id);
    this.#waiting.delete(message.id);
    if (message.kind === 'result') reply?.resolve(message.value);
    else
      reply?.reject(
        'known' in message.failure ? fromErrorInfo(message.failure.known) : message.failure.unknown,
      );
  }

  async #answer(id: number, name: string, argument: unknown): Promise<void> {
    try {
      const value: unknown = await Reflect.apply(Reflect.get(this.#local, name), this.#local, [argument]);
      this.#port.postMessage({ kind: 'result', id, value } satisfies Message);
    } catch (error) {
      const failure = error instanceof HoldfastError ? { known: toErrorInfo(error) } : { unknown: error };
      this.#port.postMessage({ kind: 'failure', id, failure } satisfies Message);
    }
  }
}
