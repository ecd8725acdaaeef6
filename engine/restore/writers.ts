import type { BytePath } from '../system/byte-path.ts';
import { Crew, THREAD_COUNT, threadFile } from '../threads/crew.ts';
import type { Rpc } from '../threads/rpc.ts';
import type { Site, WriterApi } from './protocol.ts';

/** After a cancel, the threads get this long to finish the chunk in hand and remove temporary files. */
const TIDY_UP_MS = 1000;

/** The writer threads of a restore. A cancel stops their work, and dismisses them a little later. */
export class Writers {
  readonly all: [Rpc<WriterApi>, ...Rpc<WriterApi>[]];
  readonly #crew = new Crew(new AbortController().signal);

  constructor(signal: AbortSignal) {
    signal.throwIfAborted();
    const stopFlag = new Int32Array(new SharedArrayBuffer(4));
    const start = (): Rpc<WriterApi> =>
      this.#crew.start<WriterApi>(threadFile('restore/writer-thread'), { data: stopFlag.buffer });
    this.all = [start(), ...Array.from({ length: THREAD_COUNT - 1 }, start)];

    const stop = (): void => {
      Atomics.store(stopFlag, 0, 1);
      setTimeout(() => this.#crew.fail(signal.reason), TIDY_UP_MS).unref();
    };
    signal.addEventListener('abort', stop, { signal: this.#crew.signal });
  }

  async open(site: Site): Promise<void> {
    await Promise.all(this.all.map((writer) => writer.call('open', site)));
  }

  /** Best effort: the failure that led here is the one to report. */
  async discard(paths: readonly BytePath[]): Promise<void> {
    await this.all[0].call('discard', paths).catch(() => undefined);
  }

  [Symbol.asyncDispose](): Promise<void> {
    return this.#crew[Symbol.asyncDispose]();
  }
}
