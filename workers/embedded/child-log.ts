import { appendFileSync, renameSync, statSync } from 'node:fs';

/** A log takes at most twice this: the file, and the one before it. */
export const LOG_FILE_BYTES = 2 * 1024 * 1024;

/** The file that a child's output goes to. */
export class ChildLog {
  readonly path: string;

  constructor(path: string) {
    this.path = path;
  }

  append(line: string): void {
    const text = `${line}\n`;
    try {
      const size = statSync(this.path, { throwIfNoEntry: false })?.size ?? 0;
      if (size > 0 && size + Buffer.byteLength(text) > LOG_FILE_BYTES)
        renameSync(this.path, `${this.path}.1`);
      appendFileSync(this.path, text, { mode: 0o600 });
    } catch {
      // A full disk must not take the supervisor down over a line of log.
    }
  }
}
