import { type ChildProcessWithoutNullStreams, spawn } from 'node:child_process';
import { cpSync, mkdirSync, symlinkSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { createInterface } from 'node:readline';
import { text } from 'node:stream/consumers';
import { onTestFinished } from 'vitest';
import { PROJECT } from '../../support/holdfast.ts';
import { scratch } from '../../support/scratch.ts';

/** A CLI that reports how it was started, then exits as told or else reports its signals. */
export const REPORTING_CLI = `
const args = process.argv.slice(2);
if (args[0] === 'exit') process.exitCode = Number(args[1]);
else setInterval(() => {}, 1000);
for (const signal of ['SIGINT', 'SIGTERM']) process.on(signal, () => console.log(signal));
console.log(JSON.stringify({ args, flags: process.execArgv, pid: process.pid, cwd: process.cwd() }));
`;

export interface Report {
  readonly args: readonly string[];
  readonly flags: readonly string[];
  readonly pid: number;
  readonly cwd: string;
}

/** A folder with some of the project's own files, and others that stand in for the product. */
export function standInProject(copied: readonly string[], written: Record<string, string>): string {
  const root = scratch();
  for (const path of copied) cpSync(join(PROJECT, path), join(root, path), { recursive: true });
  for (const [path, content] of Object.entries(written)) {
    mkdirSync(dirname(join(root, path)), { recursive: true });
    writeFileSync(join(root, path), content);
  }
  return root;
}

/** Link by link, so that an `npm ci` in the stand-in could only ever delete links. */
export function borrowDependencies(root: string): void {
  mkdirSync(join(root, 'node_modules'));
  for (const name of [
    '.package-lock.json',
    '@temporalio',
    '@types',
    'typescript',
    `node-linux-${process.arch}`,
  ]) {
    symlinkSync(join(PROJECT, 'node_modules', name), join(root, 'node_modules', name));
  }
}

/** A command that leads a process group, as in a shell. */
export class Run {
  readonly pid: number;
  /** The exit code, or the signal. */
  readonly ended: Promise<number | string | null>;
  readonly errors: Promise<string>;
  readonly #lines: AsyncIterator<string, undefined>;

  constructor([file, ...args]: readonly [string, ...string[]], cwd: string) {
    // Without the settings of the npm that runs the tests.
    const env = Object.fromEntries(Object.entries(process.env).filter(([name]) => !name.startsWith('npm_')));
    const child: ChildProcessWithoutNullStreams = spawn(file, args, { cwd, env, detached: true });
    onTestFinished(() => void child.kill('SIGKILL'));

    this.pid = Number(child.pid);
    this.ended = new Promise((resolve) => child.once('exit', (code, signal) => resolve(signal ?? code)));
    this.errors = text(child.stderr);
    this.#lines = createInterface({ input: child.stdout })[Symbol.asyncIterator]();
  }

  async nextLine(): Promise<string | undefined> {
    return (await this.#lines.next()).value;
  }

  async report(): Promise<Report> {
    const line = await this.nextLine();
    if (line === undefined) throw new Error(await this.errors);
    return JSON.parse(line);
  }
}
