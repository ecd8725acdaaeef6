import { renameSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, onTestFinished, test } from 'vitest';
import { eventually } from '../support/holdfast.ts';
import { describeTree, noise, writeTree } from '../support/trees.ts';
import { BYTES, DATA_PACK, MANIFEST, objectsOn, resultOn, uploadsTo, useSite } from './support/site.ts';

const site = useSite();

describe('the record of a job', () => {
  test('has a row, a log and progress, and a findable workflow, for each of the four kinds', async () => {
    const [disk, other] = [await site.disk(), await site.disk()];
    const point = await site.point([disk]);
    const subject = `${point.name} on local`;
    const verification = await site.job(`${point.path}/verifications`, { depth: 'full' });
    const replication = await site.job(`${point.path}/replications`, { target: other.name });
    const restore = await site.expectRestores(point.id, point.source);
    const summaries = new Map([
      [point.backup, `Back up ${subject}`],
      [verification, `Verify point ${point.id} of ${subject} at ${disk.name} (full)`],
      [replication, `Replicate point ${point.id} of ${subject} to ${other.name}`],
      [restore, `Restore point ${point.id} of ${subject}`],
    ]);
    await using temporal = await site.temporal();

    for (const [job, summary] of summaries) {
      expect(job).toMatchObject({
        status: 'succeeded',
        policy: point.name,
        host: 'local',
        restorePointId: point.id,
      });
      expect(job.progress).toMatchObject({ stage: 'done', files: 3 });
      expect(job.progress.bytes).toBeGreaterThanOrEqual(BYTES);
      expect(job.stats.bytesRead).toBeGreaterThanOrEqual(BYTES);
      expect(await site.logOf(job.id)).toContain(summary);
      expect(await site.logOf(job.id)).toMatch(/Ended: succeeded\.$/);

      const suffix = job.kind === 'backup' ? '' : `/${job.id}`;
      expect(job.workflowId).toBe(`${job.kind}/default/${point.name}/local${suffix}`);
      const workflow = await temporal.workflow.getHandle(job.workflowId).describe();
      expect(await workflow.staticSummary()).toContain(summary);
    }

    const search = async (host: string) => {
      const query = `HoldfastPolicy = '${point.name}' AND HoldfastHost = '${host}'`;
      return (await Array.fromAsync(temporal.workflow.list({ query }))).map(({ type }) => type).sort();
    };
    await eventually(async () =>
      expect(await search('local')).toEqual(['backup', 'replication', 'restore', 'verification']),
    );
    expect(await search('elsewhere')).toEqual([]);
  });

  test('shows the stage, files and bytes while the job runs', async () => {
    const bucket = await site.bucket();
    const policy = await site.policy([bucket]);
    const stall = bucket.proxy.inject({ method: 'PUT', path: /\/index\// }, { kind: 'stall' });

    const { id } = await site.begin(policy.backups);
    await site.reaches(id, {
      status: 'running',
      progress: { stage: 'writing the index', files: 3, bytes: BYTES },
    });
    await stall.whenFired();
    stall.clear();
    expect((await site.ended(id)).status).toBe('succeeded');
  });
});

describe('types of backup', () => {
  test('the first is full, an incremental reads only what changed, and a full reads all again', async () => {
    const point = await site.point([await site.disk()]);
    expect(point.backup).toMatchObject({ type: 'full', stats: { files: 3, bytesRead: BYTES } });

    // A file that was written just before a backup is not trusted by the next one.
    await eventually(async () =>
      expect(await point.backUp()).toMatchObject({ type: 'incremental', stats: { files: 3, bytesRead: 0 } }),
    );
    writeTree(point.source, { 'new.bin': noise(1000, 'new') });
    const incremental = await point.backUp();
    expect(incremental.stats).toMatchObject({ files: 4, bytesRead: 1000 });
    await site.expectRestores(incremental.restorePointId, point.source);

    const full = await point.backUp('full');
    expect(full.stats.bytesRead).toBe(BYTES + 1000);
    expect(full.stats.bytesStored).toBeLessThan(BYTES / 10);
    const [last, before, earlier] = await point.points();
    expect(last).toMatchObject({ type: 'full', chainId: last.id, parentId: null });
    expect(before).toMatchObject({ type: 'incremental', chainId: point.id, parentId: earlier.id });
  });

  test('a synthetic full starts a chain without the source, also on a target that had nothing', async () => {
    const [disk, added] = [await site.disk(), await site.disk()];
    const point = await site.point([disk]);
    await point.change({ targets: [disk.name, added.name] });
    renameSync(point.source, `${point.source}.away`);

    const job = await point.backUp('synthetic');
    renameSync(`${point.source}.away`, point.source);

    expect(job).toMatchObject({
      status: 'succeeded',
      stats: { bytesRead: 0 },
      progress: { files: 3, bytes: BYTES },
    });
    expect((await point.points())[0]).toMatchObject({ type: 'synthetic', chainId: job.restorePointId });
    await site.expectRestores(job.restorePointId, point.source, added);
  });

  test('a synthetic full fails when the data that it would stand on is gone', async () => {
    const disk = await site.disk();
    const point = await site.point([disk]);
    for (const pack of objectsOn(disk, DATA_PACK)) rmSync(pack);

    expect(await point.backUp('synthetic')).toMatchObject({
      status: 'failed',
      error: { code: 'restore_corrupt' },
    });
    expect(objectsOn(disk, MANIFEST)).toHaveLength(1);
  });

  test('a synthetic full with no earlier point is unsupported', async () => {
    const policy = await site.policy([await site.disk()]);
    expect(await policy.backUp('synthetic')).toMatchObject({
      status: 'failed',
      error: { code: 'backup_unsupported' },
    });
    expect(await policy.points()).toEqual([]);
  });
});

describe('several targets', () => {
  test('get a copy each from one read, with a result each', async () => {
    const targets = [await site.disk(), await site.bucket()];
    const { backup, id, source } = await site.point(targets);

    expect(backup.stats.bytesRead).toBe(BYTES);
    for (const target of targets) {
      expect(resultOn(backup, target)).toMatchObject({ status: 'succeeded', error: null });
      expect(resultOn(backup, target).bytesStored).toBeGreaterThan(BYTES);
      await site.expectRestores(id, source, target);
    }
  });

  test.for([
    ['packs', DATA_PACK],
    ['manifest', MANIFEST],
  ] as const)('one that refuses the %s is named in a warning, and catches up next time', async ([, path]) => {
    const [disk, bucket] = [await site.disk(), await site.bucket()];
    const policy = await site.policy([bucket, disk]);
    const refusal = bucket.proxy.inject(
      { method: 'PUT', path },
      { kind: 'status', status: 403, code: 'AccessDenied' },
    );

    const job = await policy.backUp();
    expect(job).toMatchObject({ status: 'warning', warnings: [expect.stringContaining(`"${bucket.name}"`)] });
    expect(resultOn(job, disk).status).toBe('succeeded');
    expect(resultOn(job, bucket)).toMatchObject({
      status: 'failed',
      error: { code: 'destination_permission_denied' },
    });
    expect(await policy.points()).toMatchObject([{ copies: [{ target: disk.name }] }]);
    expect(objectsOn(bucket, MANIFEST)).toEqual([]);

    refusal.clear();
    const next = await policy.backUp();
    expect(next.status).toBe('succeeded');
    await site.expectRestores(next.restorePointId, policy.source, bucket);
  });
});

describe('overlap', () => {
  test('a second backup gets 409 while the first runs, and is accepted the moment it has ended', async () => {
    const bucket = await site.bucket();
    const policy = await site.policy([bucket]);
    const stall = bucket.proxy.inject({ method: 'PUT', path: DATA_PACK }, { kind: 'stall' });
    const first = await site.begin(policy.backups);
    await stall.whenFired();

    const refusal = await site.api('POST', policy.backups, {});
    expect(refusal).toMatchObject({ status: 409, body: { code: 'backup_already_running' } });
    expect(refusal.body.hint).toContain(first.id);
    expect(await policy.jobs()).toHaveLength(1);

    stall.clear();
    await site.ended(first.id);
    expect((await policy.backUp()).status).toBe('succeeded');
  });

  test("a workflow started by hand with a running job's ID does not disturb that job", async () => {
    const bucket = await site.bucket();
    const policy = await site.policy([bucket]);
    const stall = bucket.proxy.inject({ method: 'PUT', path: DATA_PACK }, { kind: 'stall' });
    const { id } = await site.begin(policy.backups);
    await stall.whenFired();

    await using temporal = await site.temporal();
    const options = { workflowId: 'by-hand', taskQueue: 'holdfast', args: [{ jobId: id }] };
    await expect(temporal.workflow.execute('backup', options)).rejects.toThrow();

    stall.clear();
    expect((await site.ended(id)).status).toBe('succeeded');
  });
});

describe('publishing', () => {
  test('writes the key slot, the packs, the indexes and last the manifest', async () => {
    const bucket = await site.bucket();
    const before = uploadsTo(bucket).length;
    await site.point([bucket]);

    const kinds = uploadsTo(bucket)
      .slice(before)
      .map((path) => path.split('/')[3]);
    expect(kinds.join(' ')).toMatch(/^keys (packs )+(index )+manifests$/);
  });

  test('leaves no restore point when the only target refuses the manifest', async () => {
    const bucket = await site.bucket();
    const policy = await site.policy([bucket]);
    bucket.proxy.inject({ method: 'PUT', path: MANIFEST }, { kind: 'status', status: 507 });

    const job = await policy.backUp();
    expect(job).toMatchObject({
      status: 'failed',
      restorePointId: null,
      error: { code: 'destination_no_space' },
    });
    expect(await policy.points()).toEqual([]);
  });

  test('writes no manifest to a disk that was swapped in after the packs were stored', async () => {
    const [disk, spare] = [await site.disk(), await site.disk()];
    const policy = await site.policy([disk]);
    // Signing the manifest waits for this table, which holds the backup between its two steps.
    const lock = await site.holdInserts('restore_points');
    const { id } = await site.begin(policy.backups);
    await site.reaches(id, { targets: [{ status: 'pending' }] });

    renameSync(disk.folder, `${disk.folder}.away`);
    renameSync(spare.folder, disk.folder);
    await lock.release();

    expect(await site.ended(id)).toMatchObject({
      status: 'failed',
      error: { code: 'destination_unreachable' },
    });
    expect(objectsOn(disk, MANIFEST)).toEqual([]);
    expect(await policy.points()).toEqual([]);
  });

  test('says so when the catalog cannot record a published manifest, and rescue restores it', async () => {
    const disk = await site.disk();
    const policy = await site.policy([disk]);
    await using _refusal = await site.refuseCopies();

    const { status, error } = await policy.backUp();
    const pointId = objectsOn(disk, MANIFEST)[0].split('/').at(-1);
    expect([status, error.code]).toEqual(['failed', 'catalog_record_failed']);
    expect(error.message).toBe(
      `The manifest of restore point ${pointId} is published on "${disk.name}", but the catalog could not record it: no room for copies`,
    );
    expect(await policy.points()).toEqual([]);

    const [keyFile, to] = [join(site.folder, 'key'), site.newFolder()];
    writeFileSync(keyFile, (await site.ok('POST', '/recovery-key/export')).recoveryKey);
    const rescue = await site.run([
      'rescue',
      'restore',
      pointId,
      '--to',
      to,
      '--from',
      disk.folder,
      '--key-file',
      keyFile,
    ]);
    expect(rescue.code, rescue.stderr).toBe(0);
    expect(describeTree(join(to, policy.source))).toEqual(describeTree(policy.source));
  });

  test('is refused to an attempt that a later one has replaced', async () => {
    const bucket = await site.bucket();
    const policy = await site.policy([bucket]);
    const stall = bucket.proxy.inject({ method: 'PUT', path: DATA_PACK }, { kind: 'stall' });
    const { id } = await site.begin(policy.backups);
    await stall.whenFired();

    await site.sql('update jobs set attempt = attempt + 1 where id = $1', [id]);
    stall.clear();

    expect(await site.ended(id)).toMatchObject({ status: 'failed', error: { code: 'job_already_ended' } });
    expect(await site.sql('select id from restore_points where job_id = $1', [id])).toEqual([]);
    expect(objectsOn(bucket, MANIFEST)).toEqual([]);
  });

  test('is refused to an attempt that is replaced just after it has finished', async () => {
    const disk = await site.disk();
    const policy = await site.policy([disk]);
    await site.sql(`
      create function replace_attempt() returns trigger language plpgsql as
        'begin new.attempt = 2; return new; end';
      create trigger replace_attempt before update on jobs
        for each row when (new.state ? 'captured') execute function replace_attempt()`);
    onTestFinished(() => site.sql('drop function replace_attempt cascade'));

    const { error } = await policy.backUp();
    expect(error.message).toContain('has no finished capture from attempt 1');
    expect(objectsOn(disk, MANIFEST)).toEqual([]);
  });
});
