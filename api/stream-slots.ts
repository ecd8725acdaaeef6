import { addAbortListener } from 'node:events';
import { HoldfastError } from '../domain/errors.ts';
import { Pool, unlessAborted } from '../engine/threads/pool.ts';

const MAX_STREAMS = 16;
const PATIENCE_MS = 30_000;

/** Each stream has a thread and buffers, so only so many run at once. The rest wait for a while, in turn. */
export class StreamSlots {
  readonly #count: number;
  readonly #patienceMs: number;
  readonly #slots: Pool<true>;

  constructor(count = MAX_STREAMS, patienceMs = PATIENCE_MS) {
    this.#count = count;
    this.#patienceMs = patienceMs;
    this.#slots = new Pool(Array<true>(count).fill(true));
  }

  /** The slot is the caller's until the signal is aborted, as it must be also if this fails. */
  async take(signal: AbortSignal): Promise<void> {
    const taken = this.#slots.take().then((slot) => addAbortListener(signal, () => this.#slots.give(slot)));
    const late = new AbortController();
    using _timer = setTimeout(() => late.abort(this.#busy()), this.#patienceMs);
    await unlessAborted(taken, AbortSignal.any([signal, late.signal]));
  }

  #busy(): HoldfastError {
    return new HoldfastError(
      'service_unavailable',
      `${this.#count} downloads or dry runs are under way already.`,
      {
        hint: 'Try again when one of them has ended.',
        retryable: true,
      },
    );
  }
}
