import { randomBytes } from 'node:crypto';
import { existsSync } from 'node:fs';
import { join } from 'node:path';
import { pino } from 'pino';
import { afterAll, beforeAll, describe, expect, it } from 'vitest';
import { type EmbeddedServices, startEmbeddedServices } from '../../workers/embedded/embedded-services.ts';
import { query } from '../embedded/support/services.ts';
import { type BareTemporal, startBareTemporal } from '../support/bare-temporal.ts';
import { eventually, Holdfast, type Server } from '../support/holdfast.ts';
import { installation } from '../support/installation.ts';
import { makeFolder, removeFolder } from '../support/scratch.ts';
import { writeTree } from '../support/trees.ts';
import { scrape } from './support/exposition.ts';

const postgresFolder = makeFolder();
let postgres: EmbeddedServices;
let temporal: BareTemporal;

beforeAll(async () => {
  const { signal } = new AbortController();
  const options = { log: pino({ level: 'silent' }), ui: false, searchAttributes: [], signal };
  [postgres, temporal] = await Promise.all([
    startEmbeddedServices({ ...options, dataDir: postgresFolder, without: 'temporal' }),
    startBareTemporal(),
  ]);
});

afterAll(async () => {
  await Promise.all([postgres.stop(), temporal.stop()]);
  removeFolder(postgresFolder);
});

async function newDatabase(name: string) {
  await query(postgres.databaseUrl, `create database ${name}`);
  return postgres.databaseUrl.replace('/postgres?', `/${name}?`);
}

function backUp(holdfast: Holdfast, name = 'source') {
  writeTree(join(holdfast.folder, name), { file: name });
  return holdfast.json(['backup', name, '--to', 'disk']);
}

describe('two APIs and two workers that start together', () => {
  let env: Record<string, string>;
  let machines: Holdfast[];
  let servers: Server[];

  beforeAll(async () => {
    env = {
      DATABASE_URL: await newDatabase('fleet'),
      TEMPORAL_ADDRESS: temporal.address,
      HOLDFAST_CATALOG_KEY: randomBytes(32).toString('hex'),
    };
    const roles = ['api', 'api', 'worker', 'worker'];
    machines = roles.map(() => new Holdfast(env));
    servers = await Promise.all(roles.map((role, at) => machines[at].serve(role)));
  });
  afterAll(() => Promise.all(machines.map((machine) => machine.destroy())));

  it('make one installation, announce its key once, and embed nothing', () => {
    expect(machines[0].client.installationId).toBe(machines[1].client.installationId);
    expect(machines.filter(({ output }) => output.includes('RECOVERY KEY'))).toHaveLength(1);
    for (const { dataDir } of machines) {
      expect(['postgres', 'temporal'].filter((name) => existsSync(join(dataDir, name)))).toEqual([]);
    }
  });

  it('run backups from either API, and count each once', async () => {
    const runs = await Promise.all([0, 1, 0, 1].map((at, run) => backUp(machines[at], `source${run}`)));
    expect(runs).toMatchObject(runs.map(() => ({ code: 0 })));
    expect((await machines[1].ok('GET', '/restore-points')).items).toHaveLength(4);

    await eventually(async () => {
      const scrapes = await Promise.all(servers.map(({ url }) => scrape(url)));
      const total = (series) => scrapes.reduce((sum, { samples }) => sum + samples[series], 0);
      expect(total('holdfast_task_run_total{status="success",task_type="files"}')).toBe(4);
      expect(total('holdfast_verify_run_total{status="success"}')).toBe(4);
    });
  });

  it("have Holdfast's, the process's and the SDK's metrics on each worker, and no API", async () => {
    for (const { url } of servers.slice(2)) {
      const { text } = await scrape(url);
      for (const name of ['holdfast_app_info', 'process_cpu_seconds_total', 'temporal_worker_task_slots']) {
        expect(text).toContain(`\n${name}`);
      }
      expect((await fetch(`${url}/ready`)).status).toBe(200);
      expect((await fetch(`${url}/api/v1/jobs`)).status).toBe(404);
    }
  });

  it('are reached from elsewhere with HOLDFAST_URL and HOLDFAST_TOKEN', async () => {
    const laptop = installation({ HOLDFAST_URL: servers[1].url, HOLDFAST_TOKEN: machines[0].client.token });
    expect(await laptop.json(['status'])).toMatchObject({
      installationId: machines[0].client.installationId,
    });
    expect(existsSync(laptop.dataDir)).toBe(false);
  });

  it.each([
    { which: 'another', key: 'ab'.repeat(32), message: 'does not open' },
    { which: 'no', key: '', message: 'their key is not in' },
    { which: 'a malformed', key: 'hunter2', message: 'is not 64 hex digits' },
  ])('are not joined by a process with $which catalog key', async ({ key, message }) => {
    const joiner = installation({ ...env, HOLDFAST_CATALOG_KEY: key });
    expect(await joiner.json(['worker', '--port', '0'])).toMatchObject({
      code: 1,
      error: { code: 'key_invalid', message: expect.stringContaining(message) },
    });
    expect(existsSync(join(joiner.dataDir, 'catalog.key'))).toBe(false);
  });

  it('are not joined by a version that is older than the catalog', async () => {
    await query(
      env.DATABASE_URL,
      "insert into holdfast_migrations values ('9999-later', '2999-01-01T00:00Z')",
    );
    expect(await installation(env).json(['api', '--port', '0'])).toMatchObject({
      code: 1,
      error: { code: 'schema_version_mismatch' },
    });
  });
});

it('embeds only Temporal with DATABASE_URL alone, and makes no new catalog when that is forgotten', async () => {
  const holdfast = installation({ DATABASE_URL: await newDatabase('alone') });
  expect(await backUp(holdfast)).toMatchObject({ code: 0 });

  const forgotten = await holdfast.json(['points'], { env: { DATABASE_URL: '' } });
  expect(forgotten).toMatchObject({ code: 1, error: { message: expect.stringContaining('DATABASE_URL') } });
  expect(existsSync(join(holdfast.dataDir, 'postgres'))).toBe(false);
});

it('embeds only PostgreSQL with TEMPORAL_ADDRESS alone', async () => {
  const holdfast = installation({ TEMPORAL_ADDRESS: temporal.address });
  expect(await backUp(holdfast)).toMatchObject({ code: 0 });
  expect(holdfast.client.temporalAddress).toBe(temporal.address);
  expect(existsSync(join(holdfast.dataDir, 'temporal'))).toBe(false);
});

it('wants both variables for a separate process', async () => {
  const holdfast = installation({ TEMPORAL_ADDRESS: temporal.address });
  expect(await holdfast.json(['api', '--port', '0'])).toMatchObject({
    code: 2,
    error: { message: expect.stringContaining('needs both DATABASE_URL and TEMPORAL_ADDRESS') },
  });
});

it('does not print a database password that is refused', async () => {
  const url = Object.assign(new URL(postgres.databaseUrl), { password: 'not-the-password' });
  const holdfast = installation({ DATABASE_URL: url.href, TEMPORAL_ADDRESS: temporal.address });
  const { code, stdout, stderr } = await holdfast.run(['api', '--port', '0']);
  expect(code).toBe(1);
  expect(stderr).toContain('password authentication failed');
  expect(stdout + stderr).not.toContain('not-the-password');
});
