import { expect, test } from 'vitest';
import { flipByte, noise, writeTree } from '../support/trees.ts';
import { BYTES, DATA_PACK, MANIFEST, objectsOn, uploadsTo, useSite } from './support/site.ts';

const site = useSite();

const replicate = (pointId: string, { name }) =>
  site.job(`/restore-points/${pointId}/replications`, { target: name });

test('copies only what the other target lacks, with the manifest last', async () => {
  const [disk, bucket] = [await site.disk(), await site.bucket()];
  const point = await site.point([disk]);

  const first = await replicate(point.id, bucket);
  expect(first).toMatchObject({
    status: 'succeeded',
    targets: [{ target: bucket.name, status: 'succeeded' }],
  });
  expect(first.stats.bytesStored).toBeGreaterThan(BYTES);
  expect(uploadsTo(bucket, MANIFEST)).toEqual(uploadsTo(bucket).slice(-1));

  writeTree(point.source, { 'new.bin': noise(20_000, 'new') });
  const { restorePointId } = await point.backUp();
  const { stats } = await replicate(restorePointId, bucket);
  expect(stats.bytesStored).toBeGreaterThan(20_000);
  expect(stats.bytesStored).toBeLessThan(40_000);
  await site.expectRestores(restorePointId, point.source, bucket);
});

test('writes nothing on a second run', async () => {
  const bucket = await site.bucket();
  const point = await site.point([await site.disk()]);
  await replicate(point.id, bucket);
  const before = uploadsTo(bucket);

  expect(await replicate(point.id, bucket)).toMatchObject({ status: 'succeeded', stats: { bytesStored: 0 } });
  expect(uploadsTo(bucket)).toEqual(before);
});

test('mends a copy whose manifest and packs have rotted', async () => {
  const [disk, replica] = [await site.disk(), await site.disk()];
  const point = await site.point([disk, replica]);
  for (const object of objectsOn(replica, /\/(packs\/data|manifests)\//)) flipByte(object, 100);
  const verify = () => site.job(`${point.path}/verifications`, { depth: 'full', target: replica.name });
  expect((await verify()).status).toBe('failed');

  expect((await replicate(point.id, replica)).status).toBe('succeeded');
  expect((await verify()).status).toBe('succeeded');
});

test('makes no copy on a target that truncates uploads', async () => {
  const bucket = await site.bucket();
  const point = await site.point([await site.disk()]);
  bucket.proxy.inject({ method: 'PUT', path: DATA_PACK }, { kind: 'truncate' });

  expect(await replicate(point.id, bucket)).toMatchObject({
    status: 'failed',
    attempt: 1,
    error: { code: 'upload_mismatch' },
  });
  expect([...objectsOn(bucket, DATA_PACK), ...objectsOn(bucket, MANIFEST)]).toEqual([]);
  expect(await point.copyOn(bucket)).toBeUndefined();
});

test('reads back what it wrote if the policy asks for that', async () => {
  const bucket = await site.bucket();
  const point = await site.point([await site.disk()], { uploadCheck: 'readback' });
  bucket.proxy.inject({ method: 'PUT', path: DATA_PACK, times: 1 }, { kind: 'flip' });

  expect(await site.logOf((await replicate(point.id, bucket)).id)).toContain('SHA-256 stored');
  await site.expectRestores(point.id, point.source, bucket);
});

test('does not spread rot, and marks the rotten copy', async () => {
  const [disk, replica] = [await site.disk(), await site.disk()];
  const point = await site.point([disk]);
  flipByte(objectsOn(disk, DATA_PACK)[0], 100);

  expect(await replicate(point.id, replica)).toMatchObject({
    status: 'failed',
    error: { code: 'restore_corrupt' },
  });
  expect(objectsOn(replica, MANIFEST)).toEqual([]);
  expect((await point.copyOn(disk)).verification).toBe('failed');
});

test("follows each backup for the policy's replicas, and is verified in turn", async () => {
  const [disk, bucket] = [await site.disk(), await site.bucket()];
  const point = await site.point([disk], { replicas: [{ target: bucket.name }], verify: {} });

  const replication = (await site.followUps(point.backup.id)).find(({ kind }) => kind === 'replication');
  expect(replication).toMatchObject({ status: 'succeeded', trigger: 'follow-up', target: bucket.name });
  expect(await site.followUps(replication.id)).toMatchObject([{ kind: 'verification', target: bucket.name }]);
  expect((await point.copyOn(bucket)).verification).toBe('passed');
});
