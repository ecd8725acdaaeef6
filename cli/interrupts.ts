import { setTimeout as sleep } from 'node:timers/promises';
import { HoldfastError } from '../domain/errors.ts';

const SIGNALS = ['SIGINT', 'SIGTERM', 'SIGHUP'] as const;

/** Each is aborted with a `job_cancelled` error as its reason, or with the one given to `fail`. */
export interface Interrupts {
  /** Stop the work, and clean up. */
  readonly first: AbortSignal;
  /** Do not wait for the work to stop. */
  readonly second: AbortSignal;
  /** The terminal has gone. `first` is aborted just after. */
  readonly hangUp: AbortSignal;
  /** Ends the command with this error, and waits for nothing. */
  fail(error: HoldfastError): void;
}

/** From here on Ctrl-C, SIGTERM and SIGHUP no longer end the process: the command has to. */
export function watchInterrupts(): Interrupts {
  const first = new AbortController();
  const second = new AbortController();
  const hangUp = new AbortController();

  for (const name of SIGNALS) {
    process.on(name, () => {
      const reason = new HoldfastError(
        'job_cancelled',
        `Stopped by ${name === 'SIGINT' ? 'Ctrl-C' : name}.`,
        {
          hint: 'Run the command again to start over.',
        },
      );
      // A terminal that closes may hang up twice, through the shell and the kernel.
      if (name === 'SIGHUP') hangUp.abort(reason);
      else if (first.signal.aborted) second.abort(reason);
      first.abort(reason);
    });
  }
  return {
    first: first.signal,
    second: second.signal,
    hangUp: hangUp.signal,
    fail(error) {
      second.abort(error);
      first.abort(error);
    },
  };
}

/** Waits, unless it is interrupted: then it throws the signal's reason, not a bare AbortError. */
export async function pause(ms: number, signal: AbortSignal): Promise<void> {
  await sleep(ms, undefined, { signal }).catch(() => signal.throwIfAborted());
}
