import { type ChildProcess, spawn } from 'node:child_process';
import { once } from 'node:events';
import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { createInterface } from 'node:readline';
import { setTimeout as delay } from 'node:timers/promises';
import type { Job, StartedJobs } from '../domain/job.ts';
import { PACKAGE_ROOT } from '../workers/package-info.ts';
import { interrupted, run } from './shell.ts';

const LAUNCHER = join(PACKAGE_ROOT, 'bin', 'holdfast.js');
const POLL_MS = 25;

/** Left out of the environment, so that the benchmark never reaches a real installation. */
const SETTINGS = /^(HOLDFAST_(?!CACHE_DIR|TEMPORAL_BIN)|DATABASE_URL$|TEMPORAL_)/;
for (const name of Object.keys(process.env)) if (SETTINGS.test(name)) delete process.env[name];

/** Runs the CLI as a user does. With no server in that data folder, it starts and stops one. */
export function holdfast(dataDir: string, ...args: string[]): Promise<string> {
  return run(process.execPath, [LAUNCHER, ...args], { env: { HOLDFAST_DATA_DIR: dataDir } });
}

/** `holdfast up`, with a data folder of its own. */
export class Server {
  readonly dataDir: string;
  readonly #child: ChildProcess;
  readonly #client: { readonly url: string; readonly token: string };

  private constructor(dataDir: string, child: ChildProcess) {
    this.dataDir = dataDir;
    this.#child = child;
    this.#client = JSON.parse(readFileSync(join(dataDir, 'client.json'), 'utf8'));
  }

  static async start(dataDir: string): Promise<Server> {
    const child = spawn(process.execPath, [LAUNCHER, 'up', '--port', '0', '--data-dir', dataDir]);
    let output = '';
    child.stderr.on('data', (data: Buffer) => {
      output += data;
    });
    for await (const line of createInterface({ input: child.stdout })) {
      if (!line.includes('is ready at')) continue;
      child.stdout.resume();
      return new Server(dataDir, child);
    }
    throw new Error(`holdfast up ended:\n${output}`);
  }

  async call<Reply>(method: 'GET' | 'POST', path: string, body?: object): Promise<Reply> {
    const reply = await fetch(`${this.#client.url}/api/v1${path}`, {
      method,
      headers: { Authorization: `Bearer ${this.#client.token}`, 'Content-Type': 'application/json' },
      body: body && JSON.stringify(body),
      signal: interrupted.signal,
    });
    if (!reply.ok) throw new Error(`${method} ${path} answered ${reply.status}: ${await reply.text()}`);
    return (await reply.json()) as Reply;
  }

  /** Starts a job and waits for it. Anything but `succeeded` is an error. */
  async job(path: string, body: object): Promise<Job> {
    const { jobs } = await this.call<StartedJobs>('POST', path, body);
    for (;;) {
      await delay(POLL_MS);
      const job = await this.call<Job>('GET', `/jobs/${jobs[0]?.id}`);
      if (job.status === 'succeeded') return job;
      if (job.finishedAt !== null) throw new Error(`A job ended as ${job.status}: ${JSON.stringify(job)}`);
    }
  }

  /** Resident memory now, in bytes. */
  get memory(): number {
    return this.#status('VmRSS');
  }

  /** The most that was resident during `work`, by the kernel's own high-water mark. */
  async peakDuring(work: () => Promise<unknown>): Promise<number> {
    writeFileSync(`/proc/${this.#child.pid}/clear_refs`, '5');
    await work();
    return this.#status('VmHWM');
  }

  async [Symbol.asyncDispose](): Promise<void> {
    if (this.#child.kill()) await once(this.#child, 'exit');
  }

  #status(field: string): number {
    const status = readFileSync(`/proc/${this.#child.pid}/status`, 'utf8');
    return Number(new RegExp(`${field}:\\s*(\\d+) kB`).exec(status)?.[1]) * 1024;
  }
}
