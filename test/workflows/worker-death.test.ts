import { expect, test } from 'vitest';
import { eventually } from '../support/holdfast.ts';
import { noise } from '../support/trees.ts';
import { DATA_PACK, MANIFEST, objectsOn, useSite } from './support/site.ts';

const site = useSite();

const files = Object.fromEntries(Array.from({ length: 6 }, (_, at) => [`f${at}`, noise(10_000_000, at)]));

test.for(['SIGKILL', 'SIGTERM'] as const)(
  'a backup whose server gets %s finishes after a restart, and keeps the packs that it had stored',
  async (signal) => {
    const bucket = await site.bucket();
    const policy = await site.policy([bucket], { files });
    const stall = bucket.proxy.inject({ method: 'PUT', path: DATA_PACK, after: 1 }, { kind: 'stall' });
    const { id } = await site.begin(policy.backups);
    await stall.whenFired();
    await eventually(async () =>
      expect((await site.ok('GET', `/jobs/${id}`)).stats.bytesStored).toBeGreaterThan(100_000),
    );

    site.server.kill(signal);
    await site.server.exited;
    stall.clear();
    expect(objectsOn(bucket, MANIFEST)).toEqual([]);
    site.server = await site.serve();

    const job = await site.ended(id);
    expect(job).toMatchObject({ status: 'succeeded', attempt: 2 });
    expect(job.targets[0].bytesStored).toBeLessThan(6 * 10_000_000);
    expect(await site.logOf(id)).toContain('The worker stopped while it ran the job.');
    expect(await policy.jobs()).toHaveLength(1);
    await site.expectRestores(job.restorePointId, policy.source);
  },
);
