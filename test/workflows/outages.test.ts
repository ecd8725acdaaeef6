import { renameSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, onTestFinished, test } from 'vitest';
import { startS3Server } from '../support/s3-server.ts';
import { filesIn, noise, writeTree } from '../support/trees.ts';
import { BYTES, DATA_PACK, MANIFEST, resultOn, UNAVAILABLE, useSite } from './support/site.ts';

const site = useSite();

describe('an outage of a target', () => {
  test.for([
    ['packs', DATA_PACK],
    ['manifest', MANIFEST],
  ] as const)('while a backup writes the %s is waited out, and the source is read once', async ([, path]) => {
    const bucket = await site.bucket();
    const policy = await site.policy([bucket]);
    const outage = bucket.proxy.inject({ method: 'PUT', path }, { kind: 'reset' });
    const { id } = await site.begin(policy.backups);
    await site.logs(id, 'Trying again');
    outage.clear();

    const job = await site.ended(id);
    expect(job).toMatchObject({ status: 'succeeded', stats: { bytesRead: BYTES } });
    await site.expectRestores(job.restorePointId, policy.source);
  });

  test('is waited out by a verification and a replication', async () => {
    const [bucket, disk] = [await site.bucket(), await site.disk()];
    const point = await site.point([bucket]);
    const outage = bucket.proxy.inject({}, UNAVAILABLE);
    const jobs = [
      await site.begin(`${point.path}/verifications`),
      await site.begin(`${point.path}/replications`, { target: disk.name }),
    ];
    for (const { id } of jobs) await site.logs(id, 'Trying again in 1 s');
    outage.clear();

    for (const { id } of jobs) expect((await site.ended(id)).status).toBe('succeeded');
  });

  test('that outlasts outageSeconds fails the backup, or only that target if there is another', async () => {
    const [bucket, disk] = [await site.bucket(), await site.disk()];
    const [alone, both] = [await site.policy([bucket]), await site.policy([bucket, disk])];
    await site.allowOutagesOf(1);
    bucket.proxy.inject({ path: DATA_PACK }, UNAVAILABLE);
    const unreachable = { status: 'failed', error: { code: 'destination_unreachable' } };

    const [failed, partly] = await Promise.all([alone.backUp(), both.backUp()]);
    expect(failed).toMatchObject(unreachable);
    expect(await alone.points()).toEqual([]);
    expect(partly.status).toBe('warning');
    expect(resultOn(partly, bucket)).toMatchObject(unreachable);
  });
});

test('a source that is swapped under a backup is read again', async () => {
  // More than the packers can hold, so that the walk is still under way when the uploads stall.
  const files = Object.fromEntries(Array.from({ length: 20 }, (_, at) => [`f${at}`, noise(10_000_000, at)]));
  const bucket = await site.bucket();
  const policy = await site.policy([bucket], { files });
  const stall = bucket.proxy.inject({ method: 'PUT', path: DATA_PACK }, { kind: 'stall' });
  const { id } = await site.begin(policy.backups);
  await stall.whenFired();

  renameSync(policy.source, `${policy.source}.away`);
  writeTree(policy.source, { 'remounted.txt': 'back again' });
  stall.clear();

  const job = await site.ended(id);
  expect(job).toMatchObject({ status: 'succeeded', attempt: 2, stats: { files: 1 } });
  expect(await site.logOf(id)).toContain(
    `${policy.source} was unmounted or replaced during the backup. Trying again`,
  );
  await site.expectRestores(job.restorePointId, policy.source);
});

describe('a backup fails at once', () => {
  async function expectFailsAtOnce(policy, code: string, words: string) {
    const job = await policy.backUp();
    expect(job).toMatchObject({ status: 'failed', attempt: 1, restorePointId: null, error: { code } });
    expect(job.error.message).toContain(words);
    expect(job.error.hint).toBeTruthy();
    expect(await site.logOf(job.id)).not.toContain('Trying again');
  }

  test('on wrong credentials', async () => {
    const bucket = await site.bucket();
    const policy = await site.policy([bucket]);
    const withOtherKeys = await startS3Server();
    onTestFinished(() => withOtherKeys.stop());
    bucket.upstream.endpoint = withOtherKeys.endpoint;
    await expectFailsAtOnce(policy, 'destination_credentials_invalid', bucket.name);
  });

  test('on a missing source path', async () => {
    const policy = await site.policy([await site.disk()]);
    rmSync(policy.source, { recursive: true });
    await expectFailsAtOnce(policy, 'source_unavailable', policy.source);
  });

  test('on a source that held files and is now empty', async () => {
    const point = await site.point([await site.disk()]);
    for (const file of filesIn(point.source)) rmSync(file);
    await expectFailsAtOnce(point, 'source_unavailable', `${point.source} is empty`);
  });

  test('on a target with no marker, and writes nothing there', async () => {
    const disk = await site.disk();
    const policy = await site.policy([disk]);
    rmSync(join(disk.folder, 'holdfast.json'));
    await expectFailsAtOnce(policy, 'destination_unreachable', 'marker');
    expect(filesIn(disk.folder)).toEqual([]);
  });
});
