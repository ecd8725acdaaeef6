import { count } from '../domain/count.ts';
import type { LogLevel } from '../domain/job.ts';
import { spell } from '../domain/path-spelling.ts';
import type { Log } from './run.ts';
import type { BytePath } from './system/byte-path.ts';

const MAX_LINES = 10_000;

/** Logs one kind of finding by path. It counts them all, but a million of them do not flood the log. */
export class PathLog {
  readonly #log: Log;
  readonly #level: LogLevel;
  #count = 0;

  constructor(log: Log, level: LogLevel) {
    this.#log = log;
    this.#level = level;
  }

  get count(): number {
    return this.#count;
  }

  add(path: BytePath, finding: string): void {
    this.#count++;
    if (this.#count <= MAX_LINES) this.#log(this.#level, `${spell(path)} ${finding}.`);
    if (this.#count === MAX_LINES + 1) {
      this.#log(
        this.#level,
        `More than ${count(MAX_LINES, 'path')} are affected. The rest are only counted.`,
      );
    }
  }
}
