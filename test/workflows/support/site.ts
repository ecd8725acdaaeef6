import { join } from 'node:path';
import { afterAll, beforeAll, expect, onTestFinished } from 'vitest';
import { startFaultProxy } from '../../support/fault-proxy.ts';
import { eventually, Holdfast } from '../../support/holdfast.ts';
import { type S3Server, startS3Server } from '../../support/s3-server.ts';
import { describeTree, filesIn, noise, writeTree } from '../../support/trees.ts';

export const DATA_PACK = /\/packs\/data\//;
export const MANIFEST = /\/manifests\//;
export const UNAVAILABLE = { kind: 'status', status: 503, code: 'ServiceUnavailable' } as const;

export const FILES = { 'a.bin': noise(300_000, 'a'), 'docs/b.bin': noise(200_000, 'b'), 'docs/c.txt': 'c' };
export const BYTES = 500_001;

/** One server and one S3 for all the tests of a file. */
export function useSite() {
  const site = new Site();
  beforeAll(() => site.start());
  afterAll(() => site.stop());
  return site;
}

class Site extends Holdfast {
  server: Awaited<ReturnType<Holdfast['serve']>>;
  s3: S3Server;
  #names = 0;

  async start() {
    [this.server, this.s3] = await Promise.all([this.serve(), startS3Server()]);
  }

  async stop() {
    await Promise.all([this.destroy(), this.s3?.stop()]);
  }

  /** A name that nothing here has yet. */
  name(prefix: string) {
    return `${prefix}-${++this.#names}`;
  }

  /** A new local target. */
  async disk() {
    const name = this.name('disk');
    const folder = join(this.folder, name);
    await this.ok('POST', '/apply', { targets: [{ name, type: 'local', path: folder }] });
    return { name, folder };
  }

  /** A new S3 target, behind a fault proxy of its own that lasts as long as the test. */
  async bucket() {
    const name = this.name('bucket');
    // A copy, so that a test can point its proxy at another server.
    const upstream = { ...this.s3 };
    const proxy = await startFaultProxy(upstream);
    onTestFinished(() => proxy.stop());
    await this.ok('POST', '/apply', { targets: [{ name, ...proxy.config(name) }] });
    return { name, folder: join(this.s3.directory, name), proxy, upstream };
  }

  /** A new policy over a new source. Unless a test asks for it, no verification follows its backups. */
  async policy(targets: { name: string }[], { files = FILES as object, ...options } = {}) {
    const name = this.name('policy');
    const source = writeTree(join(this.folder, name), files);
    const config = {
      name,
      source: { type: 'files', paths: [source] },
      targets: targets.map((target) => target.name),
      verify: { afterBackup: false },
      ...options,
    };
    const change = (changes = {}) => this.ok('POST', '/apply', { policies: [{ ...config, ...changes }] });
    await change();

    const backups = `/policies/${name}/backups`;
    const list = async (path: string) => (await this.ok('GET', `${path}?policy=${name}`)).items;
    return {
      ...{ name, source, backups, change },
      backUp: (type = 'incremental') => this.job(backups, { type }),
      points: () => list('/restore-points'),
      jobs: () => list('/jobs'),
    };
  }

  /** A new policy, backed up once. */
  async point(targets: { name: string }[], options = {}) {
    const policy = await this.policy(targets, options);
    const backup = await policy.backUp();
    expect(backup).toMatchObject({ status: 'succeeded', error: null });

    const path = `/restore-points/${backup.restorePointId}`;
    const copyOn = async ({ name }) =>
      (await this.ok('GET', path)).copies.find(({ target }) => target === name);
    return { ...policy, backup, id: backup.restorePointId, path, copyOn };
  }

  /** Starts a job, and returns it without waiting. */
  async begin(path: string, body = {}) {
    return (await this.ok('POST', path, body)).jobs[0];
  }

  /** Waits until the job's record has these fields. */
  reaches(jobId: string, fields: object) {
    return eventually(async () => expect(await this.ok('GET', `/jobs/${jobId}`)).toMatchObject(fields));
  }

  logs(jobId: string, text: string) {
    return eventually(async () => expect(await this.logOf(jobId)).toContain(text));
  }

  /** The jobs that follow from one, once they have ended. */
  async followUps(parentJobId: string) {
    const { items } = await this.ok('GET', `/jobs?parentJobId=${parentJobId}`);
    return Promise.all(items.map(({ id }) => this.ended(id)));
  }

  newFolder() {
    return join(this.folder, this.name('restored'));
  }

  async expectRestores(pointId: string, source: string, target?: { name: string }) {
    const destination = this.newFolder();
    const job = await this.job(`/restore-points/${pointId}/restores`, { destination, target: target?.name });
    expect(job).toMatchObject({ status: 'succeeded', error: null });
    expect(describeTree(join(destination, source))).toEqual(describeTree(source));
    return job;
  }

  /** For the current test only. */
  async allowOutagesOf(outageSeconds: number) {
    const before = await this.ok('GET', '/settings');
    await this.ok('POST', '/apply', { settings: { outageSeconds } });
    onTestFinished(() => this.ok('POST', '/apply', { settings: before }));
  }

  /** Holds up every insert into a table of the catalog, until it is released. */
  async holdInserts(table: string) {
    await this.sql(`
      create table gate ();
      create function wait_at_gate() returns trigger language plpgsql as
        'begin while not exists (select from gate) loop perform pg_sleep(0.02); end loop; return null; end';
      create trigger wait_at_gate before insert on ${table} execute function wait_at_gate()`);
    return {
      release: async () => {
        await this.sql('insert into gate default values');
        await this.sql('drop function wait_at_gate cascade; drop table gate');
      },
    };
  }

  /** Makes the catalog refuse to record copies, until the result is disposed. */
  async refuseCopies() {
    await this.sql(`
      create function refuse() returns trigger language plpgsql as 'begin raise ''no room for copies''; end';
      create trigger refuse before insert on copies execute function refuse()`);
    return { [Symbol.asyncDispose]: async () => void (await this.sql('drop function refuse cascade')) };
  }
}

export function objectsOn(target: { folder: string }, pattern: RegExp) {
  return filesIn(target.folder, pattern);
}

/** The paths that were sent to a bucket, in order. */
export function uploadsTo({ proxy }, pattern = /./): string[] {
  return proxy.requests
    .filter(({ method, path }) => method === 'PUT' && pattern.test(path))
    .map(({ path }) => path);
}

export function resultOn(job, { name }: { name: string }) {
  return job.targets.find(({ target }) => target === name);
}
