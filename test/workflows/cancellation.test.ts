import { rmSync } from 'node:fs';
import { describe, expect, test } from 'vitest';
import { eventually } from '../support/holdfast.ts';
import { DATA_PACK, MANIFEST, objectsOn, UNAVAILABLE, useSite } from './support/site.ts';

const site = useSite();

/** Each asks a job to stop, with the status that its workflow must end in. */
const WAYS = {
  'the API': ['COMPLETED', (job) => site.ok('POST', `/jobs/${job.id}/cancel`)],
  'the cancel signal': ['COMPLETED', (_, workflow) => workflow.signal('cancel')],
  "Temporal's own cancellation": ['CANCELLED', (_, workflow) => workflow.cancel()],
} as const;

/** Each readies a job that moves its packs through the bucket, and says what a cancelled one leaves. */
const KINDS = {
  async backup(bucket) {
    const policy = await site.policy([bucket]);
    const check = async () => {
      expect(await policy.points()).toEqual([]);
      expect(objectsOn(bucket, MANIFEST)).toEqual([]);
    };
    return { path: policy.backups, body: {}, code: 'backup_aborted', check };
  },
  async verification(bucket) {
    const point = await site.point([bucket]);
    const check = async () => expect((await point.copyOn(bucket)).verification).toBe('partial');
    return { path: `${point.path}/verifications`, body: {}, code: 'job_cancelled', check };
  },
  async replication(bucket) {
    const point = await site.point([await site.disk()]);
    const check = async () => {
      expect(await point.copyOn(bucket)).toBeUndefined();
      expect(objectsOn(bucket, MANIFEST)).toEqual([]);
    };
    return {
      path: `${point.path}/replications`,
      body: { target: bucket.name },
      code: 'job_cancelled',
      check,
    };
  },
  async restore(bucket) {
    const point = await site.point([bucket]);
    const destination = site.newFolder();
    const check = async () => expect(objectsOn({ folder: destination }, /./)).toEqual([]);
    return { path: `${point.path}/restores`, body: { destination }, code: 'job_cancelled', check };
  },
};

async function cancel(job, way: string) {
  const [workflowStatus, ask] = WAYS[way];
  await using temporal = await site.temporal();
  const workflow = temporal.workflow.getHandle(job.workflowId);
  await ask(job, workflow);

  await eventually(async () => expect((await workflow.describe()).status.name).not.toBe('RUNNING'));
  expect((await workflow.describe()).status.name).toBe(workflowStatus);
  return site.ok('GET', `/jobs/${job.id}`);
}

describe.for(Object.keys(KINDS))('a %s', (kind) => {
  test('is interrupted in each of the three ways while its target stalls, and moves no more bytes', async () => {
    const bucket = await site.bucket();
    const { path, body, code, check } = await KINDS[kind](bucket);

    for (const way of Object.keys(WAYS)) {
      const stall = bucket.proxy.inject({ path: DATA_PACK }, { kind: 'stall' });
      const job = await site.begin(path, body);
      await stall.whenFired();

      expect(await cancel(job, way), way).toMatchObject({ status: 'interrupted', error: { code } });
      const seen = bucket.proxy.requests.length;
      await check();
      // A request that is still held would go on to the server now.
      stall.clear();
      await check();
      expect(bucket.proxy.requests.slice(seen), way).toEqual([]);
      if (body.destination) rmSync(body.destination, { recursive: true });
    }
  });

  test('is interrupted in each of the three ways while it waits to try again', async () => {
    const bucket = await site.bucket();
    const { path, body, code, check } = await KINDS[kind](bucket);
    bucket.proxy.inject({}, UNAVAILABLE);

    for (const way of Object.keys(WAYS)) {
      const job = await site.begin(path, body);
      await site.logs(job.id, 'Trying again');
      expect(await cancel(job, way), way).toMatchObject({ status: 'interrupted', error: { code } });
    }
    if (kind !== 'restore') await check();
  });
});

describe('a backup that is cancelled while it publishes', () => {
  test('takes back a manifest that had reached the target', async () => {
    const bucket = await site.bucket();
    const policy = await site.policy([bucket]);
    const stall = bucket.proxy.inject({ method: 'HEAD', path: MANIFEST }, { kind: 'stall' });
    const job = await site.begin(policy.backups);
    await stall.whenFired();
    expect(objectsOn(bucket, MANIFEST)).toHaveLength(1);

    expect(await cancel(job, 'the API')).toMatchObject({ status: 'interrupted', restorePointId: null });
    expect(objectsOn(bucket, MANIFEST)).toEqual([]);
  });

  test('keeps the copy that was complete, and warns of the other', async () => {
    const [done, slow] = [await site.bucket(), await site.bucket()];
    const policy = await site.policy([done, slow]);
    const stall = slow.proxy.inject({ method: 'PUT', path: MANIFEST }, { kind: 'stall' });
    const job = await site.begin(policy.backups);
    await stall.whenFired();
    await using temporal = await site.temporal();
    await eventually(async () => {
      const { raw } = await temporal.workflow.getHandle(job.workflowId).describe();
      expect(raw.pendingActivities).toHaveLength(1);
    });

    expect(await cancel(job, 'the API')).toMatchObject({
      status: 'warning',
      warnings: [`No copy was made on target "${slow.name}". The job was cancelled.`],
    });
    expect(await policy.points()).toMatchObject([{ copies: [{ target: done.name }] }]);
  });
});

test('a cancel that is meant for an earlier backup does not stop the next', async () => {
  const bucket = await site.bucket();
  const point = await site.point([bucket]);
  const stall = bucket.proxy.inject({ path: /holdfast\.json/ }, { kind: 'stall' });
  const job = await site.begin(point.backups);
  await stall.whenFired();

  const refusal = await site.api('POST', `/jobs/${point.backup.id}/cancel`);
  expect(refusal).toMatchObject({ status: 409, body: { code: 'job_already_ended' } });
  await using temporal = await site.temporal();
  await temporal.workflow.getHandle(job.workflowId).signal('cancel', { jobId: point.backup.id });

  stall.clear();
  expect((await site.ended(job.id)).status).toBe('succeeded');
});
