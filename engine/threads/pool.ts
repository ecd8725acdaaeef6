import { addAbortListener } from 'node:events';

/** Lends things out one borrower at a time, in turn. A thread that may take two tasks is put in twice. */
export class Pool<Item> {
  readonly #free: Item[];
  readonly #waiting: ((item: Item) => void)[] = [];

  constructor(items: readonly Item[]) {
    this.#free = [...items];
  }

  async take(): Promise<Item> {
    return this.#free.shift() ?? new Promise<Item>((resolve) => this.#waiting.push(resolve));
  }

  give(item: Item): void {
    const waiter = this.#waiting.shift();
    if (waiter) waiter(item);
    else this.#free.push(item);
  }

  async lend<Result>(use: (item: Item) => Promise<Result>): Promise<Result> {
    const item = await this.take();
    try {
      return await use(item);
    } finally {
      this.give(item);
    }
  }
}

/** Works through `tasks` with all `workers` at once. After a failure it starts no more, and waits for the rest. */
export async function shareOut<Worker, Task>(
  workers: readonly Worker[],
  tasks: Iterable<Task>,
  work: (worker: Worker, task: Task) => Promise<void>,
): Promise<void> {
  const queue = tasks[Symbol.iterator]();
  const failures: unknown[] = [];

  const drain = async (worker: Worker): Promise<void> => {
    try {
      for (let next = queue.next(); !next.done && failures.length === 0; next = queue.next()) {
        await work(worker, next.value);
      }
    } catch (error) {
      failures.push(error);
    }
  };
  await Promise.all(workers.map(drain));
  if (failures.length > 0) throw failures[0];
}

/** For a promise that is awaited later: a failure before then must not count as unhandled. */
export function awaitedLater<Value>(promise: Promise<Value>): Promise<Value> {
  promise.catch(() => undefined);
  return promise;
}

/** Maps in order, with up to `ahead` calls in flight. */
export async function* mapAhead<Item, Result>(
  items: Iterable<Item>,
  ahead: number,
  map: (item: Item) => Promise<Result>,
): AsyncGenerator<Result> {
  const inFlight: Promise<Result>[] = [];
  for (const item of items) {
    inFlight.push(awaitedLater(map(item)));
    if (inFlight.length === ahead) yield* inFlight.splice(0, 1);
  }
  yield* inFlight;
}

/** Stops waiting for work that cannot itself be stopped. */
export async function unlessAborted<Value>(work: Promise<Value>, signal: AbortSignal): Promise<Value> {
  const aborted = Promise.withResolvers<never>();
  using _listener = addAbortListener(signal, () => aborted.reject(signal.reason));
  return await Promise.race([work, aborted.promise]);
}
