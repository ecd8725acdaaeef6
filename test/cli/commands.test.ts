import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { text } from 'node:stream/consumers';
import { afterAll, beforeAll, describe, expect, it, onTestFinished } from 'vitest';
import type { Job } from '../../domain/job.ts';
import { Holdfast } from '../support/holdfast.ts';
import { pressCtrlC } from '../support/installation.ts';
import { filesIn, writeTree } from '../support/trees.ts';
import { PACKS, useS3 } from '../support/use-s3.ts';

const s3 = useS3();
const holdfast = new Holdfast();
const source = writeTree(join(holdfast.folder, 'source'), { a: 'first', 'sub/b': 'second' });
let backup: { jobs: Job[] };
let point: string;

beforeAll(async () => {
  await holdfast.serve();
  await holdfast.ok('POST', '/apply', {
    targets: ['disk', 'spare'].map((name) => ({ name, type: 'local', path: join(holdfast.folder, name) })),
    policies: [{ name: 'home', source: { type: 'files', paths: [source] }, targets: ['disk'], rpoHours: 1 }],
  });
  backup = await holdfast.json(['backup', 'home']);
  point = backup.jobs[0].restorePointId;
});
afterAll(() => holdfast.destroy());

describe('jobs', () => {
  it('backup prints its job and the verification that follows', () => {
    const stats = { files: 2, bytesRead: 11, bytesStored: expect.any(Number) };
    expect(backup).toMatchObject({
      code: 0,
      stderr: '',
      jobs: [
        { id: expect.stringMatching(/^\w{26}$/), kind: 'backup', status: 'succeeded', error: null, stats },
        { kind: 'verification', status: 'succeeded', restorePointId: point },
      ],
    });
  });

  it.each(['full', 'incremental', 'synthetic'])('backup --type %s makes the newest point', async (type) => {
    const { code, jobs } = await holdfast.json(['backup', 'home', '--type', type]);
    expect([code, jobs[0].stats.bytesRead]).toEqual([0, type === 'full' ? 11 : 0]);
    expect((await holdfast.json(['points', 'home'])).items[0]).toMatchObject({
      id: jobs[0].restorePointId,
      type,
    });
  });

  it('restore takes chosen paths, and replaces a file only with --overwrite', async () => {
    const command = ['restore', point, '--to', 'out', '--path', 'source/sub'];
    const file = join(holdfast.folder, 'out', source, 'sub/b');
    expect(await holdfast.json(command)).toMatchObject({ code: 0, jobs: [{ kind: 'restore' }] });
    expect(filesIn(join(holdfast.folder, 'out'))).toEqual([file]);

    writeTree(join(file, '..'), { b: 'edited' });
    expect(await holdfast.json(command)).toMatchObject({
      code: 1,
      jobs: [{ status: 'failed', error: { code: 'restore_destination_not_empty' } }],
    });
    expect(await holdfast.json([...command, '--overwrite'])).toMatchObject({ code: 0 });
    expect(readFileSync(file, 'utf8')).toBe('second');
  });

  it('replicate makes a copy that verify can be pointed at', async () => {
    expect((await holdfast.json(['replicate', point, '--to', 'spare'])).code).toBe(0);
    expect(await holdfast.json(['verify', point, '--depth', 'full', '--target', 'spare'])).toMatchObject({
      code: 0,
      jobs: [{ kind: 'verification', status: 'succeeded', depth: 'full', target: 'spare' }],
    });
  });

  it('exits 3 when one of two targets fails', async () => {
    await s3.policy(holdfast, 'half', { targets: ['disk', 'half'] });
    const denied = s3.proxy.inject(PACKS, { kind: 'status', status: 403, code: 'AccessDenied' });
    onTestFinished(() => denied.clear());

    const { code, jobs, stderr } = await holdfast.json(['backup', 'half']);
    expect([code, jobs[0].status]).toEqual([3, 'warning']);
    expect(stderr).toContain('destination_permission_denied');
  });
});

describe('stopping', () => {
  async function heldCommand(policy: string) {
    await s3.policy(holdfast, policy);
    const held = s3.hold();
    const child = holdfast.spawn(['backup', policy, '--json']);
    const printed = text(child.stdout).then(JSON.parse);
    await held.whenFired();
    const [job] = (await holdfast.ok('GET', `/jobs?policy=${policy}`)).items;
    return { held, child, printed, job };
  }

  it('Ctrl-C cancels the job that a command waits for', async () => {
    const { child, printed } = await heldCommand('interrupted');
    expect(await pressCtrlC(child)).toBe(1);
    expect((await printed).jobs).toMatchObject([
      { status: 'interrupted', error: { code: 'backup_aborted' } },
    ]);
  });

  it('a terminal that closes leaves the job to the server', async () => {
    const { held, child, printed, job } = await heldCommand('hung-up');
    child.kill('SIGHUP');
    expect((await printed).error.hint).toContain(`holdfast job ${job.id}`);
    held.clear();
    expect((await holdfast.ended(job.id)).status).toBe('succeeded');
  });

  it('cancel ends a job that --no-wait started, and may be repeated', async () => {
    await s3.policy(holdfast, 'cancelled');
    const held = s3.hold();
    const { jobs } = await holdfast.json(['backup', 'cancelled', '--no-wait']);
    await held.whenFired();

    for (const stderr of ['', expect.stringContaining('had already ended')]) {
      const result = await holdfast.json(['cancel', jobs[0].id]);
      expect(result).toMatchObject({ code: 0, stderr, jobs: [{ status: 'interrupted' }] });
    }
  });
});

describe('looking', () => {
  it.each(['jobs', 'points', 'targets', 'policies'])(
    '%s lists items with IDs, or a table',
    async (command) => {
      const { code, items } = await holdfast.json([command, '--limit', '1']);
      expect([code, items]).toMatchObject([0, [{ id: expect.stringMatching(/^\w{26}$/) }]]);
      const { stdout } = await holdfast.run([command]);
      expect(stdout).toMatch(/^(ID|NAME) /);
      expect(stdout).toContain(`\n${items[0].name ?? items[0].id} `);
    },
  );

  it('job shows the log', async () => {
    const { id } = backup.jobs[0];
    const { jobs, log } = await holdfast.json(['job', id]);
    expect(jobs).toMatchObject([{ id }]);
    expect((await holdfast.run(['job', id])).stdout).toContain(log.at(-1).message);
  });

  it('status tells how each policy is doing', async () => {
    const { policies } = await holdfast.json(['status']);
    expect(policies).toContainEqual(expect.objectContaining({ policy: 'home', rpoBreached: false }));
    expect((await holdfast.run(['status'])).stdout).toMatch(/^home +local +succeeded/m);
  });

  it('schema describes the YAML file', async () => {
    expect((await holdfast.json(['schema'])).properties).toHaveProperty('policies');
  });
});

it.each([
  ['bakcup', 2, 'invalid_request'],
  ['backup nobody', 2, 'not_found'],
  ['backup home --type weekly', 2, 'invalid_request'],
  ['backup no-such-folder --to disk', 1, 'source_unavailable'],
  ['restore POINT', 2, 'invalid_request'],
  [`verify ${'0'.repeat(26)}`, 2, 'not_found'],
  ['replicate POINT --to nowhere', 2, 'not_found'],
  ['target init nowhere', 2, 'not_found'],
])('`%s` exits %i with %s and a hint', async (line, code, error) => {
  expect(await holdfast.json(line.replace('POINT', point).split(' '))).toMatchObject({
    code,
    error: { code: error, message: expect.stringMatching(/\w/), hint: expect.stringMatching(/\w/) },
  });
});
