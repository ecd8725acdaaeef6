import { rmSync, truncateSync } from 'node:fs';
import { describe, expect, test } from 'vitest';
import { flipByte, noise } from '../support/trees.ts';
import { BYTES, DATA_PACK, MANIFEST, objectsOn, UNAVAILABLE, useSite } from './support/site.ts';

const site = useSite();

const CORRUPT = { status: 'failed', error: { code: 'restore_corrupt' } };

const verify = (point, depth: string, target?) =>
  site.job(`${point.path}/verifications`, { depth, target: target?.name });

function rot(target) {
  for (const pack of objectsOn(target, DATA_PACK)) flipByte(pack, 1000);
}

describe('depths', () => {
  test('a sound copy goes from pending to passed at each depth, and only size reads no data', async () => {
    const bucket = await site.bucket();
    const point = await site.point([bucket]);
    expect(await point.copyOn(bucket)).toMatchObject({ verification: 'pending', verifiedAt: null });

    for (const depth of ['size', 'sample', 'full']) {
      const { status, stats } = await verify(point, depth);
      expect([status, stats.bytesRead >= BYTES]).toEqual(['succeeded', depth !== 'size']);
      expect(await point.copyOn(bucket)).toMatchObject({ verification: 'passed', verifiedDepth: depth });
    }
  });

  test.for([
    ['a missing pack', DATA_PACK, (path: string) => rmSync(path)],
    ['a short pack', DATA_PACK, (path: string) => truncateSync(path, 100)],
    ['a missing manifest', MANIFEST, (path: string) => rmSync(path)],
  ] as const)('size finds %s', async ([, pattern, harm]) => {
    const disk = await site.disk();
    const point = await site.point([disk]);
    harm(objectsOn(disk, pattern)[0]);

    expect(await verify(point, 'size')).toMatchObject(CORRUPT);
    expect((await point.copyOn(disk)).verification).toBe('failed');
  });

  test.for(['sample', 'full'])(
    '%s finds rot that size cannot, and size does not then clear it',
    async (depth) => {
      const disk = await site.disk();
      const point = await site.point([disk]);
      rot(disk);
      expect((await verify(point, 'size')).status).toBe('succeeded');

      const job = await verify(point, depth);
      expect(job).toMatchObject(CORRUPT);
      expect(await site.logOf(job.id)).toContain(`${point.source}/a.bin`);
      expect(await verify(point, 'size')).toMatchObject(CORRUPT);
    },
  );
});

describe('the result', () => {
  test('is kept for each copy: passed, failed, or partial when its target is away', async () => {
    const [sound, rotten, away] = [await site.disk(), await site.disk(), await site.bucket()];
    const point = await site.point([sound, rotten, away]);
    await site.allowOutagesOf(1);
    rot(rotten);
    away.proxy.inject({}, UNAVAILABLE);

    const { jobs } = await site.ok('POST', `${point.path}/verifications`, { depth: 'full' });
    await Promise.all(jobs.map(({ id }) => site.ended(id)));

    const copies = await Promise.all([sound, rotten, away].map(point.copyOn));
    expect(copies.map(({ verification }) => verification)).toEqual(['passed', 'failed', 'partial']);
  });

  test('stays failed when a shallower check that began earlier ends later', async () => {
    const bucket = await site.bucket();
    const point = await site.point([bucket]);
    rot(bucket);
    const stall = bucket.proxy.inject({ method: 'GET', path: MANIFEST, times: 1 }, { kind: 'stall' });
    const shallow = await site.begin(`${point.path}/verifications`, { depth: 'size' });
    await stall.whenFired();

    expect(await verify(point, 'full')).toMatchObject(CORRUPT);
    stall.clear();
    await site.ended(shallow.id);
    expect(await point.copyOn(bucket)).toMatchObject({ verification: 'failed', verifiedDepth: 'full' });
  });

  test('makes the next incremental store the damaged files again, which heals the old point', async () => {
    const disk = await site.disk();
    const point = await site.point([disk]);
    rot(disk);
    expect(await verify(point, 'full')).toMatchObject(CORRUPT);

    const next = await point.backUp();
    expect(next).toMatchObject({ status: 'succeeded', type: 'incremental' });
    expect(next.stats.bytesStored).toBeGreaterThan(BYTES);
    await site.expectRestores(next.restorePointId, point.source);
    await site.expectRestores(point.id, point.source);
    await verify(point, 'full');
    expect((await point.copyOn(disk)).verification).toBe('passed');
  });
});

describe('after a backup', () => {
  const files = Object.fromEntries(Array.from({ length: 60 }, (_, at) => [`f${at}`, noise(100, at)]));

  test.for([
    [50, undefined],
    [7, { sampleFiles: 7 }],
  ] as const)('a sample of %i files is verified on each copy', async ([size, verify]) => {
    const targets = [await site.disk(), await site.disk()];
    const point = await site.point(targets, { files, verify });

    const jobs = await site.followUps(point.backup.id);
    const followUp = { kind: 'verification', trigger: 'follow-up', depth: 'sample', status: 'succeeded' };
    expect(jobs).toMatchObject([followUp, followUp]);
    for (const { id } of jobs) expect(await site.logOf(id)).toContain(`a sample of ${size} files`);
    for (const target of targets) expect((await point.copyOn(target)).verification).toBe('passed');
  });

  test('a sample may have from 1 to 10,000 files', async () => {
    const point = await site.point([await site.disk()]);
    for (const sampleFiles of [0, 10_001])
      expect((await site.api('POST', `${point.path}/verifications`, { sampleFiles })).status).toBe(400);
    for (const sampleFiles of [1, 10_000])
      expect((await site.job(`${point.path}/verifications`, { sampleFiles })).status).toBe('succeeded');
  });
});
