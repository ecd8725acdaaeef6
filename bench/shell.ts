import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { text } from 'node:stream/consumers';

export interface RunOptions {
  readonly cwd?: string;
  readonly env?: Readonly<Record<string, string>>;
}

/** Aborted by Ctrl-C, so that the servers are stopped and the work folder is removed. */
export const interrupted = new AbortController();

/** Returns what the program printed. Any exit status but 0 is an error. */
export async function run(
  program: string,
  args: readonly string[],
  options: RunOptions = {},
): Promise<string> {
  const child = spawn(program, args, {
    cwd: options.cwd,
    env: { ...process.env, ...options.env },
    stdio: ['ignore', 'pipe', 'pipe'],
    signal: interrupted.signal,
  });
  const [output, errors, [status]] = await Promise.all([
    text(child.stdout),
    text(child.stderr),
    once(child, 'close'),
  ]);
  if (status === 0) return output;
  throw new Error(
    `${[program, ...args].join(' ')} ended with ${status}:\n${(errors || output).slice(-2000)}`,
  );
}

/** For a pipeline. The arguments reach the script as $1 and so on, never as part of its text. */
export function shell(script: string, ...args: string[]): Promise<string> {
  return run('bash', ['-euo', 'pipefail', '-c', script, 'bash', ...args]);
}

/** Seconds until the work has ended and all that it wrote is on disk. */
export async function timed(work: () => Promise<unknown>): Promise<number> {
  await run('sync', []);
  const start = performance.now();
  await work();
  await run('sync', []);
  return (performance.now() - start) / 1000;
}

export async function remove(path: string): Promise<void> {
  await run('rm', ['-rf', '--', path]);
}

/** The sizes of the files below a path, added up. */
export async function bytesIn(path: string): Promise<number> {
  const sizes = await run('find', [path, '-type', 'f', '-printf', '%s\n']);
  return sizes.split('\n').reduce((sum, size) => sum + Number(size), 0);
}
