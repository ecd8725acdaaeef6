import { once } from 'node:events';
import { request } from 'node:http';
import { join } from 'node:path';
import { json } from 'node:stream/consumers';
import { Validator } from '@seriousme/openapi-schema-validator';
import { Ajv2020 } from 'ajv/dist/2020.js';
import { afterAll, beforeAll, describe, expect, it } from 'vitest';
import type { Job } from '../../domain/job.ts';
import { Holdfast, type Server } from '../support/holdfast.ts';
import { idle } from '../support/installation.ts';
import { commandLineOf, descendantsOf } from '../support/processes.ts';
import { writeTree } from '../support/trees.ts';
import { useS3 } from '../support/use-s3.ts';

const NO_SUCH_ID = '0'.repeat(26);
const s3 = useS3();
const holdfast = new Holdfast({ HOLDFAST_LOG_LEVEL: 'debug' });
let server: Server;
let document: { paths: object; components: object };
let backup: Job;

beforeAll(async () => {
  server = await holdfast.serve();
  document = await holdfast.ok('GET', '/openapi.json');
  await s3.policy(holdfast, 'cloud');

  const source = { type: 'files', paths: [writeTree(join(holdfast.folder, 'source'), { file: 'text' })] };
  await holdfast.ok('POST', '/apply', {
    targets: ['disk', 'spare'].map((name) => ({ name, type: 'local', path: join(holdfast.folder, name) })),
    policies: [
      { name: 'home', source, targets: ['disk'], replicas: [{ target: 'cloud' }], rpoHours: 1 },
      { name: 'missing', source: { type: 'files', paths: ['/no/such/path'] }, targets: ['disk'] },
    ],
  });
  backup = await holdfast.job('/policies/home/backups');
  await holdfast.job('/policies/cloud/backups');
  await holdfast.job('/policies/missing/backups');
  await idle(holdfast);
});
afterAll(() => holdfast.destroy());

function operations() {
  return Object.entries(document.paths).flatMap(([path, methods]) =>
    Object.keys(methods).map((method) => ({ path, method, ...methods[method] })),
  );
}

function mismatches(response, type: string, body: unknown) {
  const ajv = new Ajv2020({ strict: false, validateFormats: false });
  ajv.validate({ ...response.content[type].schema, components: document.components }, body);
  return ajv.errors ?? [];
}

describe('lists', () => {
  it.each(['/jobs', '/restore-points', '/targets', '/policies', '/jobs/JOB/log'])(
    '%s gives in pages what it gives at once',
    async (template) => {
      const path = template.replace('JOB', backup.id);
      const paged = [];
      for (let cursor = ''; cursor !== null; ) {
        const page = await holdfast.ok('GET', `${path}?limit=1${cursor && `&cursor=${cursor}`}`);
        expect(page.items).toHaveLength(1);
        paged.push(...page.items);
        cursor = page.nextCursor;
      }
      expect(paged.length).toBeGreaterThan(1);
      expect(await holdfast.ok('GET', path)).toEqual({ items: paged, nextCursor: null });
    },
  );

  it.each([
    ['/jobs?kind=backup', ['missing', 'cloud', 'home']],
    ['/jobs?status=failed', ['missing']],
    ['/jobs?policy=cloud&kind=verification&host=local', ['cloud']],
    ['/jobs?host=elsewhere', []],
    ['/restore-points?verification=passed', ['cloud', 'home']],
    ['/restore-points?policy=home', ['home']],
    ['/restore-points?target=disk', ['home']],
    ['/restore-points?status=partial', []],
    ['/targets?type=s3', ['cloud']],
    ['/policies?target=cloud', ['cloud', 'home']],
    ['/policies?host=elsewhere', []],
  ])('%s gives %j', async (path, names) => {
    const { items } = await holdfast.ok('GET', path);
    expect(items.map(({ policy, name }) => policy ?? name)).toEqual(names);
  });
});

describe('the OpenAPI document', () => {
  it('is valid OpenAPI 3.1', async () => {
    const validator = new Validator();
    expect(await validator.validate(structuredClone(document))).toEqual({ valid: true });
    expect(validator.version).toBe('3.1');
  });

  it('has no route that answers without a valid token', async () => {
    expect(operations().length).toBeGreaterThan(15);
    for (const { method, path } of operations()) {
      const url = server.url + path.replace('{id}', backup.id).replace('{name}', 'home');
      for (const headers of [{}, { Authorization: 'Bearer hf_wrong' }]) {
        const reply = await fetch(url, { method, headers });
        expect([reply.status, reply.headers.get('www-authenticate')], path).toEqual([401, 'Bearer']);
        expect(await reply.json()).toMatchObject({ code: 'unauthorized', hint: expect.any(String) });
      }
    }
  });

  it("describes each route's real reply, and none of those holds a credential", async () => {
    const bodies = {
      startRestore: { destination: join(holdfast.folder, 'restored') },
      startReplication: { target: 'spare' },
    };
    const file = join(holdfast.folder, 'source/file');
    const queries = {
      listFiles: '?recursive=true',
      searchFiles: '?pattern=file',
      diffRestorePoints: `?to=${(await holdfast.ok('GET', '/restore-points?policy=cloud')).items[0].id}`,
      listFileVersions: `?path=${file}`,
    };
    // The tests of downloads and dry runs cover the streams, and the reply that needs a broken one.
    const answersJson = ({ operationId, responses }) =>
      operationId !== 'getBrokenStream' && responses[200]?.headers === undefined;
    await s3.policy(holdfast, 'held');
    const held = s3.hold();
    const [open] = (await holdfast.ok('POST', '/policies/held/backups')).jobs;
    await held.whenFired();

    for (const { method, path, operationId, responses } of operations().filter(answersJson)) {
      const job = operationId === 'cancelJob' ? open : backup;
      const address = path
        .replace('/api/v1', '')
        .replace('/jobs/{id}', `/jobs/${job.id}`)
        .replace('{id}', backup.restorePointId)
        .replace('{name}', operationId === 'startBackup' ? 'home' : 'cloud');
      const { status, body } = await holdfast.api(
        method,
        address + (queries[operationId] ?? ''),
        bodies[operationId],
      );

      expect(Object.keys(responses), `${operationId}: ${body.detail}`).toContain(String(status));
      expect(mismatches(responses[status], 'application/json', body), operationId).toEqual([]);
      expect(JSON.stringify(body)).not.toMatch(credentials());
    }
    held.clear();
    await idle(holdfast);
  });
});

function credentials() {
  return new RegExp(`${s3.server.accessKeyId}|${s3.server.secretAccessKey}|${holdfast.client.token}`);
}

it("keeps secrets out of the catalog, Temporal's history, the log and argument lists", async () => {
  const tables = await holdfast.sql("select tablename from pg_tables where schemaname = 'public'");
  const places = [holdfast.output, ...[server.pid, ...descendantsOf(server.pid)].map(commandLineOf)];
  for (const { tablename } of tables) places.push(JSON.stringify(await holdfast.sql(`table ${tablename}`)));

  await using temporal = await holdfast.temporal();
  for await (const { history } of temporal.workflow.list().intoHistories()) {
    const decode = (_, value) => (typeof value?.data === 'string' ? atob(value.data) : value);
    places.push(JSON.stringify(JSON.parse(JSON.stringify(history), decode)));
  }

  const all = places.join('\n');
  expect(all).toContain(s3.proxy.endpoint);
  expect(all).toContain('checkId');
  expect(all).not.toMatch(credentials());
  expect(all).not.toContain((await holdfast.ok('POST', '/recovery-key/export')).recoveryKey);
});

describe('errors', () => {
  it.each([
    ['GET', '/nothing', undefined, 404, 'not_found'],
    ['GET', `/jobs/${NO_SUCH_ID}`, undefined, 404, 'not_found'],
    ['GET', '/targets/a%00b', undefined, 404, 'not_found'],
    ['GET', '/targets/%E0%A4%A', undefined, 400, 'invalid_request'],
    ['GET', '/jobs?limit=0', undefined, 400, 'invalid_request'],
    ['GET', '/jobs?stauts=failed', undefined, 400, 'invalid_request'],
    ['GET', '/jobs?cursor=%00', undefined, 400, 'invalid_request'],
    ['POST', '/policies/nobody/backups', {}, 404, 'not_found'],
    ['POST', '/policies/home/backups', { type: 'weekly' }, 400, 'invalid_request'],
    ['POST', '/apply', [], 400, 'invalid_request'],
    ['POST', '/jobs/JOB/cancel', {}, 409, 'job_already_ended'],
  ])('%s %s %j is a problem with %i %s', async (method, path, sent, status, code) => {
    const { headers, body, ...reply } = await holdfast.api(method, path.replace('JOB', backup.id), sent);
    expect(headers.get('content-type')).toContain('application/problem+json');
    expect(reply.status).toBe(status);
    expect(body).toMatchObject({ status, code, hint: expect.stringMatching(/\w/) });
    expect(mismatches(operations()[0].responses.default, 'application/problem+json', body)).toEqual([]);
  });

  it('does not quote a body that is not JSON', async () => {
    const headers = { Authorization: `Bearer ${holdfast.client.token}` };
    const reply = await fetch(`${server.url}/api/v1/apply`, {
      method: 'POST',
      headers,
      body: '{"a": hunter2',
    });
    expect(reply.status).toBe(400);
    expect(await reply.text()).not.toContain('hunter2');
  });

  it.each([
    { kind: 'declared', headers: { 'Content-Length': 2 ** 30 }, sent: 1 },
    { kind: 'chunked', headers: {}, sent: 4 * 2 ** 20 + 1 },
  ])('answers 413 to a $kind body before it has ended', async ({ headers, sent }) => {
    const outgoing = request(`${server.url}/api/v1/apply`, {
      method: 'POST',
      headers: { Authorization: `Bearer ${holdfast.client.token}`, ...headers },
    });
    outgoing.write(Buffer.alloc(sent, ' '));
    const [reply] = await once(outgoing, 'response');

    expect(await json(reply)).toMatchObject({
      status: 413,
      code: 'body_too_large',
      detail: expect.stringContaining('4 MiB'),
    });
    outgoing.destroy();
  });
});
