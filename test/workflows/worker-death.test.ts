import { truncateSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { eventually } from '../support/holdfast.ts';
import { describeTree, noise } from '../support/trees.ts';
import { DATA_PACK, MANIFEST, objectsOn, useSite } from './support/site.ts';

const site = useSite();

const files = Object.fromEntries(Array.from({ length: 6 }, (_, at) => [`f${at}`, noise(10_000_000, at)]));

const SIZE = 6 * 10_000_000;

/** Starts a job that stalls at its fault, once it has done some work. */
async function stalled(bucket, match, path: string, body = {}) {
  const stall = bucket.proxy.inject(match, { kind: 'stall' });
  const { id } = await site.begin(path, body);
  await stall.whenFired();
  await eventually(async () =>
    expect((await site.ok('GET', `/jobs/${id}`)).stats.bytesStored).toBeGreaterThan(100_000),
  );
  return { id, stall };
}

async function restart(signal: NodeJS.Signals, ...jobs) {
  site.server.kill(signal);
  await site.server.exited;
  for (const { stall } of jobs) stall.clear();
  site.server = await site.serve();

  const ended = await Promise.all(jobs.map(({ id }) => site.ended(id)));
  for (const job of ended) {
    expect(job).toMatchObject({ status: 'succeeded', attempt: 2 });
    expect(await site.logOf(job.id)).toContain('The worker stopped while it ran the job.');
  }
  return ended;
}

test.for(['SIGKILL', 'SIGTERM'] as const)(
  'jobs whose server gets %s finish after a restart, and do little twice',
  async (signal) => {
    const [first, second, third] = [await site.bucket(), await site.bucket(), await site.bucket()];
    const policy = await site.policy([first], { files: { ...files, hole: '', last: 'last' } });
    // A checkpoint comes before a large file, and one that is all hole costs nothing to read.
    truncateSync(join(policy.source, 'hole'), 2 ** 28);
    const point = await site.point([await site.disk(), second], { files });
    const destination = site.newFolder();

    const jobs = [
      await stalled(first, { method: 'PUT', path: /\/index\// }, policy.backups),
      await stalled(second, { method: 'GET', path: DATA_PACK, after: 8 }, `${point.path}/restores`, {
        destination,
        target: second.name,
      }),
      await stalled(third, { method: 'PUT', path: DATA_PACK, after: 1 }, `${point.path}/replications`, {
        target: third.name,
      }),
    ];
    await eventually(async () => {
      expect(
        await site.sql("select from jobs where id = $1 and state ? 'checkpoint'", [jobs[0].id]),
      ).toHaveLength(1);
    });
    expect([...objectsOn(first, MANIFEST), ...objectsOn(third, MANIFEST)]).toEqual([]);

    const [backup, restore, replication] = await restart(signal, ...jobs);

    expect(backup.stats.bytesRead).toBeLessThan(SIZE + 100);
    expect(backup.targets[0].bytesStored).toBeLessThan(100_000);
    expect(await policy.jobs()).toHaveLength(1);
    await site.expectRestores(backup.restorePointId, policy.source);

    expect(restore.stats.bytesStored).toBeLessThanOrEqual(SIZE);
    expect(describeTree(join(destination, point.source))).toEqual(describeTree(point.source));

    expect(replication.targets[0].bytesStored).toBeLessThan(SIZE);
    await site.expectRestores(point.id, point.source, third);
  },
);
