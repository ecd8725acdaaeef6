import { type ChildProcess, spawn } from 'node:child_process';
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { createInterface } from 'node:readline';
import { text } from 'node:stream/consumers';
import { Client, Connection } from '@temporalio/client';
import pg from 'pg';
import { expect, vi } from 'vitest';
import { makeFolder, removeFolder } from './scratch.ts';

export const PROJECT = join(import.meta.dirname, '../..');

/** What the machine's own settings must not bring into a test. */
const FOREIGN_VARIABLES =
  /^(HOLDFAST_(?!CACHE_DIR|TEMPORAL_BIN)|DATABASE_URL|TEMPORAL_|AWS_(?!EC2_METADATA)|PG|npm_)/;

export function cleanEnv(extra = {}) {
  const kept = Object.entries(process.env).filter(([name]) => !FOREIGN_VARIABLES.test(name));
  return { ...Object.fromEntries(kept), ...extra };
}

/** Retries until the check stops throwing. The limit only catches a hang. */
export function eventually<T>(check: () => T | Promise<T>, interval = 50): Promise<T> {
  return vi.waitFor(check, { timeout: 90_000, interval });
}

/** One installation, driven as an operator drives it: through the built command and the API. */
export class Holdfast {
  /** Room for sources, targets and restores, beside the data folder. */
  readonly folder = makeFolder();
  readonly dataDir = join(this.folder, 'data');
  readonly env;
  /** All that its servers have printed. */
  output = '';
  /** A command that the product is run through. */
  wrapper: string[] = [];
  readonly #children = new Set<ChildProcess>();

  constructor(env = {}) {
    this.env = cleanEnv({ HOLDFAST_DATA_DIR: this.dataDir, ...env });
  }

  get client() {
    return JSON.parse(readFileSync(join(this.dataDir, 'client.json'), 'utf8'));
  }

  /** Starts a command in a process group of its own, as a shell does. */
  spawn(args: string[], env = {}) {
    const [command, ...rest] = [...this.wrapper, process.execPath, join(PROJECT, 'bin/holdfast.js'), ...args];
    const child = spawn(command, rest, {
      env: { ...this.env, ...env },
      cwd: this.folder,
      detached: true,
    });
    this.#children.add(child);
    const exited = new Promise<number | null>((resolve) => child.once('exit', resolve));
    void exited.then(() => this.#children.delete(child));
    return Object.assign(child, { exited });
  }

  async run(args: string[], { env = {}, input = '' } = {}) {
    const child = this.spawn(args, env);
    child.stdin.on('error', () => {}).end(input);
    const [stdout, stderr, code] = await Promise.all([text(child.stdout), text(child.stderr), child.exited]);
    return { code, stdout, stderr };
  }

  /** Runs a command with --json. The result has the exit code and standard error beside the document's fields. */
  async json(args: string[], options = {}) {
    const { code, stdout, stderr } = await this.run([...args, '--json'], options);
    expect(stdout, stderr).not.toBe('');
    return { code, stderr, ...JSON.parse(stdout) };
  }

  /** Starts `up`, `api` or `worker` on a free port, and waits until it is ready. */
  async serve(role = 'up', env = {}) {
    const child = this.spawn([role, '--port', '0'], env);
    child.stderr.on('data', (data) => {
      this.output += data;
    });
    const url = await new Promise<string>((resolve, reject) => {
      createInterface({ input: child.stdout }).on('line', (line) => {
        this.output += `${line}\n`;
        const ready = /is ready at (\S+)/.exec(line);
        if (ready) resolve(ready[1]);
      });
      child.once('close', () => reject(new Error(`holdfast ${role} ended:\n${this.output}`)));
    });
    return Object.assign(child, { url });
  }

  async api(method: string, path: string, body?: unknown) {
    const { url, token } = this.client;
    const reply = await fetch(`${url}/api/v1${path}`, {
      method,
      headers: { Authorization: `Bearer ${token}`, 'Content-Type': 'application/json' },
      body: body === undefined ? undefined : JSON.stringify(body),
    });
    return { status: reply.status, headers: reply.headers, body: await reply.json() };
  }

  /** A request that has to succeed. Returns the body. */
  async ok(method: string, path: string, body?: unknown) {
    const reply = await this.api(method, path, body);
    expect(reply.status, JSON.stringify(reply.body)).toBeLessThan(300);
    return reply.body;
  }

  async ended(jobId: string) {
    return eventually(async () => {
      const job = await this.ok('GET', `/jobs/${jobId}`);
      expect(job.finishedAt).not.toBeNull();
      return job;
    });
  }

  /** Starts a job through the API, and returns it when it has ended. */
  async job(path: string, body?: unknown) {
    return this.ended((await this.ok('POST', path, body)).jobs[0].id);
  }

  async logOf(jobId: string) {
    const { items } = await this.ok('GET', `/jobs/${jobId}/log?limit=1000`);
    return items.map(({ message }) => message).join('\n');
  }

  /** A client of the installation's Temporal, for `await using`. */
  async temporal() {
    const connection = await Connection.connect({ address: this.client.temporalAddress });
    return Object.assign(new Client({ connection }), { [Symbol.asyncDispose]: () => connection.close() });
  }

  /** Runs a statement in the embedded catalog. */
  async sql(statement: string, values = []) {
    const read = (name) => readFileSync(join(this.dataDir, 'postgres', name), 'utf8').trim();
    const place = { host: '127.0.0.1', port: Number(read('port')), database: 'postgres' };
    const client = new pg.Client({ ...place, user: 'holdfast', password: read('password') });
    await client.connect();
    try {
      return (await client.query(statement, values)).rows;
    } finally {
      await client.end();
    }
  }

  /** Stops whatever it started, and removes its folder. */
  async destroy() {
    const stopping = [...this.#children].map(async (child) => {
      const exited = new Promise((resolve) => child.once('exit', resolve));
      child.kill('SIGTERM');
      const insist = setTimeout(() => child.kill('SIGKILL'), 15_000);
      await exited;
      clearTimeout(insist);
    });
    await Promise.all(stopping);
    removeFolder(this.folder);
  }
}

export type Server = Awaited<ReturnType<Holdfast['serve']>>;
