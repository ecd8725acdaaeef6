import { setTimeout as delay } from 'node:timers/promises';
import { HoldfastError, isRetryable } from '../../domain/errors.ts';
import type { UploadCheck } from '../../domain/target.ts';
import type { Run } from '../run.ts';
import type { ByteRange, Storage, StoredObject } from '../storage/storage.ts';

/** Rides out a dropped connection, without holding up a job that has another way to go on. */
export const BRIEF_PATIENCE_MS = 1000;

const FIRST_PAUSE_MS = 200;
const LONGEST_PAUSE_MS = 15_000;

export interface TargetOptions {
  readonly name: string;
  readonly storage: Storage;
  /** The marker that the place had when the job began. Nothing is written to one that has another. */
  readonly markerId?: string;
  readonly uploadCheck?: UploadCheck;
  /** How long each call keeps trying through an outage. */
  readonly patienceMs?: number;
  /** Packs in which damage was seen. Nothing new may depend on them. */
  readonly suspectPacks?: readonly string[];
}

/** A storage driver as one job uses it: calls are retried, end with the job, and fail under the target's name. */
export class Target {
  readonly name: string;
  readonly markerId: string | undefined;
  readonly uploadCheck: UploadCheck;
  readonly suspectPacks: ReadonlySet<string>;
  readonly run: Run;
  readonly #options: TargetOptions;
  readonly #storage: Storage;

  constructor(options: TargetOptions, run: Run) {
    this.name = options.name;
    this.markerId = options.markerId;
    this.uploadCheck = options.uploadCheck ?? 'size';
    this.suspectPacks = new Set(options.suspectPacks);
    this.run = run;
    this.#options = options;
    this.#storage = options.storage;
  }

  /** The same target, for a question that can go unanswered. */
  briefly(): Target {
    return new Target({ ...this.#options, patienceMs: BRIEF_PATIENCE_MS }, this.run);
  }

  prepare(): Promise<string[]> {
    return this.#retry((signal) => this.#storage.prepare({ signal }));
  }

  put(key: string, bytes: Uint8Array, sha256?: string): Promise<void> {
    return this.#retry((signal) => this.#storage.put(key, bytes, { signal, sha256 }));
  }

  get(key: string, range?: ByteRange): Promise<Buffer | undefined> {
    return this.#retry((signal) => this.#storage.get(key, { signal, range }));
  }

  size(key: string): Promise<number | undefined> {
    return this.#retry((signal) => this.#storage.size(key, { signal }));
  }

  list(prefix: string): Promise<StoredObject[]> {
    return this.#retry((signal) => Array.fromAsync(this.#storage.list(prefix, { signal })));
  }

  folders(prefix: string): Promise<string[]> {
    return this.#retry((signal) => this.#storage.folders(prefix, { signal }));
  }

  delete(key: string): Promise<void> {
    return this.#retry((signal) => this.#storage.delete(key, { signal }));
  }

  /** A message about this target. */
  about(message: string): string {
    return `Target "${this.name}": ${message}`;
  }

  async #retry<Result>(call: (signal: AbortSignal) => Promise<Result>): Promise<Result> {
    const { signal, log } = this.run;
    const patienceMs = this.#options.patienceMs ?? BRIEF_PATIENCE_MS;
    let deadline: number | undefined;

    for (let pause = FIRST_PAUSE_MS; ; pause = Math.min(pause * 2, LONGEST_PAUSE_MS)) {
      signal.throwIfAborted();
      try {
        return await call(signal);
      } catch (error) {
        signal.throwIfAborted();
        deadline ??= performance.now() + patienceMs;
        const left = deadline - performance.now();
        if (!isRetryable(error) || left <= 0) throw this.#named(error);

        if (patienceMs > BRIEF_PATIENCE_MS) log('warning', this.about(`${error.message} Trying again.`));
        await delay(Math.min(pause, left), undefined, { signal }).catch(() => signal.throwIfAborted());
      }
    }
  }

  #named(error: unknown): unknown {
    return error instanceof HoldfastError
      ? new HoldfastError(error.code, this.about(error.message), error)
      : error;
  }
}
