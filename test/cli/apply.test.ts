import { existsSync, mkdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { afterAll, beforeAll, expect, it } from 'vitest';
import { eventually, Holdfast } from '../support/holdfast.ts';
import { writeTree } from '../support/trees.ts';
import { useS3 } from '../support/use-s3.ts';

const s3 = useS3();
const holdfast = new Holdfast();
const inFolder = (name: string) => join(holdfast.folder, name);

beforeAll(async () => {
  writeTree(inFolder('home'), { 'kept.txt': 'kept', 'left-out.tmp': 'left out' });
  await holdfast.serve();
});
afterAll(() => holdfast.destroy());

/** Everything in it has the suffix, so that tests do not meet. */
function example(suffix: string) {
  return `targets:
  - { name: disk${suffix}, type: local, path: ${inFolder(`disk${suffix}`)} }
  - name: offsite${suffix}
    type: s3
    endpoint: ${s3.proxy.endpoint}
    bucket: backups${suffix}
    region: us-east-1
    pathStyle: true
    accessKeyId: ${s3.server.accessKeyId}
    secretAccessKey: \${S3_SECRET}
policies:
  - name: home${suffix}
    source: { type: files, paths: [${inFolder('home')}], exclude: ["*.tmp"] }
    targets: [disk${suffix}]
    replicas: [{ target: offsite${suffix}, offsite: true }]
    schedule: { full: "0 2 * * 0", incremental: "0 2 * * 1-6", timezone: Europe/Berlin }
    retention: { daily: 7, weekly: 4, monthly: 12 }
    verify: { afterBackup: true, sampleFiles: 50 }
    rpoHours: 26
`;
}

function apply(content: string | Buffer, { args = [], secret = s3.server.secretAccessKey } = {}) {
  writeFileSync(inFolder('holdfast.yaml'), content);
  return holdfast.json(['apply', 'holdfast.yaml', ...args], { env: { S3_SECRET: secret } });
}

function catalog() {
  return Promise.all(['/settings', '/targets', '/policies'].map((path) => holdfast.ok('GET', path)));
}

const all = (action: string) => [{ action }, { action }, { action }];

it('makes targets, a policy and its schedules, and the policy backs up and replicates', async () => {
  expect(await apply(example(''))).toMatchObject({
    code: 0,
    stderr: expect.stringContaining('retention is saved'),
    changes: all('created'),
  });

  await using temporal = await holdfast.temporal();
  for (const type of ['full', 'incremental']) {
    const { spec } = await temporal.schedule.getHandle(`holdfast/default/home/${type}`).describe();
    expect(spec.timezone).toBe('Europe/Berlin');
  }
  const { code, jobs } = await holdfast.json(['backup', 'home']);
  expect([code, jobs[0].stats.files]).toEqual([0, 1]);
  expect(jobs).toContainEqual(expect.objectContaining({ kind: 'replication', status: 'succeeded' }));
});

it('changes nothing when repeated, also from a file saved on Windows', async () => {
  const text = example('-again');
  await apply(text);
  const before = await catalog();

  const windows = `\uFEFF${text.replaceAll('\n', '\r\n')}`;
  const utf16 = () => Buffer.from(windows, 'utf16le');
  for (const content of [text, windows, utf16(), utf16().swap16()]) {
    expect(await apply(content)).toMatchObject({ code: 0, changes: all('unchanged') });
  }
  expect(await catalog()).toEqual(before);
});

it('updates what differs, and removes a schedule that is gone', async () => {
  await apply(example('-edit'));
  const { changes } = await apply(example('-edit').replace('full: "0 2 * * 0", ', ''));

  expect(changes.map(({ action }) => action)).toEqual(['unchanged', 'unchanged', 'updated']);
  await using temporal = await holdfast.temporal();
  await eventually(() =>
    expect(temporal.schedule.getHandle('holdfast/default/home-edit/full').describe()).rejects.toThrow(),
  );
});

it('touches neither the catalog nor the storage in a dry run', async () => {
  const before = await catalog();
  const result = await apply(example('-dry'), { args: ['--dry-run'] });

  expect(result).toMatchObject({ code: 0, dryRun: true, changes: all('created') });
  expect(await catalog()).toEqual(before);
  expect([inFolder('disk-dry'), join(s3.server.directory, 'backups-dry')].filter(existsSync)).toEqual([]);
});

it.each([
  ['rpoHours', 'rpoHour', 'line 19: policies[0].rpoHour: is not a known key; did you mean "rpoHours"?'],
  ['[disk-wrong]', '[dsik]', 'line 14: policies[0].targets[0]: no target is named "dsik"'],
  [
    'policies:',
    'compat: backupx\npolicies:',
    'line 11: compat: is not a known key here; it belongs under "settings"',
  ],
])('names the line when %j becomes %j, and applies nothing', async (right, wrong, message) => {
  const before = await catalog();
  const { code, stderr } = await apply(example('-wrong').replace(right, wrong));

  expect(code).toBe(2);
  expect(stderr).toContain(`holdfast.yaml, ${message}`);
  expect(await catalog()).toEqual(before);
});

it('applies nothing when the second target has wrong credentials', async () => {
  const before = await catalog();
  const result = await apply(`settings: { outageSeconds: 7 }\n${example('-denied')}`, { secret: 'hunter2' });

  expect(result).toMatchObject({ code: 1, error: { code: 'destination_credentials_invalid' } });
  expect(JSON.stringify(result) + holdfast.output).not.toContain('hunter2');
  expect(await catalog()).toEqual(before);
});

it('applies nothing while the second target is away, and all once it is back', async () => {
  const before = await catalog();
  const outage = s3.proxy.inject({ path: /backups-away/ }, { kind: 'reset' });

  expect(await apply(example('-away'))).toMatchObject({
    code: 1,
    error: { code: 'destination_unreachable' },
  });
  expect(await catalog()).toEqual(before);

  outage.clear();
  expect(await apply(example('-away'))).toMatchObject({ code: 0, changes: all('created') });
});

it('gives a new place just one of two names that are applied at once', async () => {
  const replies = await Promise.all(
    ['one', 'two'].map((name) =>
      holdfast.api('POST', '/apply', { targets: [{ name, type: 'local', path: inFolder('contested') }] }),
    ),
  );

  expect(replies.map(({ body }) => body.code).sort()).toEqual(['invalid_config', undefined]);
  const { id } = JSON.parse(readFileSync(inFolder('contested/holdfast.json'), 'utf8'));
  expect(await holdfast.sql('select from targets where marker_id = $1', [id])).toHaveLength(1);
});

it('backs up to a replaced disk only after `target init`', async () => {
  await apply(example('-swap').replace(/ {4}replicas.*\n/, ''));
  await holdfast.json(['backup', 'home-swap']);
  rmSync(inFolder('disk-swap'), { recursive: true });
  mkdirSync(inFolder('disk-swap'));

  const refused = await holdfast.json(['backup', 'home-swap']);
  expect(refused).toMatchObject({ code: 1, jobs: [{ error: { code: 'destination_unreachable' } }] });
  expect(refused.stderr).toContain('holdfast target init disk-swap');

  expect(await holdfast.json(['target', 'init', 'disk-swap'])).toMatchObject({
    code: 3,
    warnings: [expect.stringContaining('earlier copies')],
  });
  expect(await holdfast.json(['backup', 'home-swap'])).toMatchObject({ code: 0 });
});
