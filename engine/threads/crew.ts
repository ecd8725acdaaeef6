import { availableParallelism } from 'node:os';
import { setTimeout as delay } from 'node:timers/promises';
import { parentPort, type Transferable, Worker, type WorkerOptions } from 'node:worker_threads';
import { trimHeap } from '../system/libc.ts';
import { type Methods, Rpc } from './rpc.ts';

/** Each thread holds packs in memory, and past four the target is the limit anyway. */
export const THREAD_COUNT = Math.min(availableParallelism(), 4);

/** A thread stuck in a system call on a dead mount must not hold up a cancel. It leaves when it can. */
const STOP_PATIENCE_MS = 1000;

/**
 * Threads run the built code, even when the main thread runs the source, as in tests. Node strips types with
 * WebAssembly, and V8 13.6 can abort the process when threads that use it come and go.
 */
const BUILT_ENGINE = new URL(import.meta.url.endsWith('.ts') ? '../../dist/engine/' : '../', import.meta.url);

/** `module` is a path below `engine/`, with no extension. */
export function threadFile(module: string): URL {
  return new URL(`${module}.js`, BUILT_ENGINE);
}

/** A thread's line to the main thread. */
export function parentRpc<Remote extends Methods<Remote>>(local: object): Rpc<Remote> {
  if (parentPort === null) throw new Error('This module runs only as a worker thread.');
  return new Rpc<Remote>(parentPort, local, () => process.exit());
}

interface Member {
  readonly rpc: Pick<Rpc<object>, 'close'>;
  readonly exited: Promise<unknown>;
}

/**
 * The threads of one job. If one dies or the job is aborted, every call to any of them fails.
 *
 * A thread is never terminated: that aborts the whole process if it catches the thread inside a native addon.
 * It leaves by itself, between two tasks, once its line is closed. So it must get back to its event loop often.
 */
export class Crew {
  readonly #members: Member[] = [];
  readonly #ended = new AbortController();

  /** Aborted, with the cause, once the crew has failed or stopped. */
  readonly signal: AbortSignal;

  constructor(signal: AbortSignal) {
    this.signal = AbortSignal.any([signal, this.#ended.signal]);
    this.signal.addEventListener('abort', () => {
      for (const { rpc } of this.#members) rpc.close(this.signal.reason);
    });
  }

  start<Remote extends Methods<Remote>>(
    file: URL,
    options: { data?: unknown; transfer?: Transferable[]; local?: object } = {},
  ): Rpc<Remote> {
    this.signal.throwIfAborted();
    const worker = this.#spawn(file, {
      workerData: options.data,
      transferList: options.transfer,
      execArgv: [],
    });
    worker.on('error', (error) => this.fail(error));
    worker.on('exit', () => this.fail(new Error('A worker thread ended early.')));

    const rpc = new Rpc<Remote>(worker, options.local);
    this.#members.push({ rpc, exited: new Promise((resolve) => worker.once('exit', resolve)) });
    return rpc;
  }

  fail(reason: unknown): void {
    this.#ended.abort(reason);
  }

  async [Symbol.asyncDispose](): Promise<void> {
    this.fail(new Error('The work has ended.'));
    const gone = Promise.all(this.#members.map(({ exited }) => exited));
    await Promise.race([gone, delay(STOP_PATIENCE_MS, undefined, { ref: false })]);
    if (this.#members.length > 0) trimHeap();
  }

  /** The threads that did start would otherwise wait for ever on one that did not. */
  #spawn(file: URL, options: WorkerOptions): Worker {
    try {
      return new Worker(file, options);
    } catch (error) {
      this.fail(error);
      throw error;
    }
  }
}
