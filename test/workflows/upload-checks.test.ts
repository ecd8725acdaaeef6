import { hash } from 'node:crypto';
import { readFileSync, statSync } from 'node:fs';
import { basename } from 'node:path';
import { describe, expect, test } from 'vitest';
import {
  DATA_PACK,
  FILES,
  MANIFEST,
  objectsOn,
  resultOn,
  UNAVAILABLE,
  uploadsTo,
  useSite,
} from './support/site.ts';

const site = useSite();

/** One pack of data, however many threads there are. */
const files = { 'a.bin': FILES['a.bin'].subarray(0, 100_000) };

const callsOn = ({ proxy }, pattern: RegExp) =>
  proxy.requests.filter(({ path }) => pattern.test(path)).map(({ method }) => method);

describe('the size check', () => {
  test.for(['truncate', 'empty'] as const)(
    'deletes a bad upload (%s), logs both sizes and sends it again',
    async (kind) => {
      const bucket = await site.bucket();
      bucket.proxy.inject({ method: 'PUT', path: DATA_PACK, times: 1 }, { kind });
      const point = await site.point([bucket], { files });

      const { size } = statSync(objectsOn(bucket, DATA_PACK)[0]);
      const stored = kind === 'empty' ? 0 : size >> 1;
      expect(await site.logOf(point.backup.id)).toContain(`size sent ${size}, size stored ${stored}`);
      expect(callsOn(bucket, DATA_PACK)).toEqual(['PUT', 'HEAD', 'DELETE', 'PUT', 'HEAD']);
      await site.expectRestores(point.id, point.source);
    },
  );

  test.for([
    ['pack', DATA_PACK],
    ['index', /\/index\/data\//],
    ['manifest', MANIFEST],
  ] as const)('fails the job at once when every %s is truncated, and leaves none', async ([, path]) => {
    const bucket = await site.bucket();
    const policy = await site.policy([bucket], { files });
    bucket.proxy.inject({ method: 'PUT', path }, { kind: 'truncate' });

    const job = await policy.backUp();
    expect(job).toMatchObject({ status: 'failed', attempt: 1, error: { code: 'upload_mismatch' } });
    expect(uploadsTo(bucket, path)).toHaveLength(3);
    expect([...objectsOn(bucket, path), ...objectsOn(bucket, MANIFEST)]).toEqual([]);
    expect(await policy.points()).toEqual([]);
  });

  test('that goes unanswered passes when the later listing answers it', async () => {
    const bucket = await site.bucket();
    bucket.proxy.inject({ method: 'HEAD', path: DATA_PACK }, UNAVAILABLE);

    const { backup } = await site.point([bucket], { files });
    expect(await site.logOf(backup.id)).toContain('could not be checked yet');
    expect(resultOn(backup, bucket).unchecked).toBe(0);
  });

  test('that goes unanswered fails when the later check finds the object truncated', async () => {
    const bucket = await site.bucket();
    const policy = await site.policy([bucket], { files });
    bucket.proxy.inject({ method: 'PUT', path: DATA_PACK }, { kind: 'truncate' });
    bucket.proxy.inject({ method: 'HEAD', path: DATA_PACK, times: 1 }, { kind: 'status', status: 405 });

    expect(await policy.backUp()).toMatchObject({ status: 'failed', error: { code: 'upload_mismatch' } });
    expect(objectsOn(bucket, DATA_PACK)).toEqual([]);
  });

  test('that is never answered ends the job as a warning', async () => {
    const bucket = await site.bucket();
    const policy = await site.policy([bucket], { files });
    bucket.proxy.inject({ method: 'HEAD', path: DATA_PACK }, UNAVAILABLE);
    bucket.proxy.inject({ method: 'GET', query: /prefix=[0-9A-Z]{26}\/(&|$)/ }, UNAVAILABLE);

    const job = await policy.backUp();
    expect(job).toMatchObject({ status: 'warning', warnings: [expect.stringContaining('did not answer')] });
    expect(resultOn(job, bucket)).toMatchObject({ status: 'warning', unchecked: 1 });
    expect(await policy.points()).toHaveLength(1);
  });
});

describe('readback', () => {
  test('catches a flipped byte, logs both hashes and sends the object again', async () => {
    const bucket = await site.bucket();
    bucket.proxy.inject({ method: 'PUT', path: DATA_PACK, times: 1 }, { kind: 'flip' });
    const point = await site.point([bucket], { files, uploadCheck: 'readback' });

    const [pack] = objectsOn(bucket, DATA_PACK);
    const flipped = readFileSync(pack);
    flipped[flipped.length >> 1] ^= 0xff;
    expect(await site.logOf(point.backup.id)).toContain(
      `SHA-256 sent ${basename(pack)}, SHA-256 stored ${hash('sha256', flipped)}`,
    );
    expect(callsOn(bucket, DATA_PACK)).toEqual(['PUT', 'GET', 'DELETE', 'PUT', 'GET']);
    await site.expectRestores(point.id, point.source);
  });

  test('is not the default, so it is the follow-up verification that finds a flipped byte', async () => {
    const bucket = await site.bucket();
    bucket.proxy.inject({ method: 'PUT', path: DATA_PACK }, { kind: 'flip' });
    const point = await site.point([bucket], { files, verify: {} });

    expect(await site.followUps(point.backup.id)).toMatchObject([{ error: { code: 'restore_corrupt' } }]);
    expect((await point.copyOn(bucket)).verification).toBe('failed');
  });
});
