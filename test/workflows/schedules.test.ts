import { ScheduleNotFoundError } from '@temporalio/client';
import { expect, test } from 'vitest';
import { eventually } from '../support/holdfast.ts';
import { DATA_PACK, useSite } from './support/site.ts';

const site = useSite();

/** Due too seldom to fire while a test runs. */
const LEAP_DAY = '0 2 29 2 *';

const scheduleOf = (temporal, policy, type: string) =>
  temporal.schedule.getHandle(`holdfast/default/${policy.name}/${type}`);

const firstJob = (policy, wanted: (job) => boolean) =>
  eventually(async () => (await policy.jobs()).find(wanted) ?? expect.unreachable('no such job yet'));

test('a cron makes a Temporal schedule that fires by itself', async () => {
  const policy = await site.policy([await site.disk()], { schedule: { full: '@every 2s' } });
  const { id } = await firstJob(policy, ({ status }) => status === 'succeeded');
  await policy.change({ schedule: undefined });

  const job = await site.ended(id);
  expect(job).toMatchObject({
    trigger: 'schedule',
    type: 'full',
    workflowId: `backup/default/${policy.name}/local`,
  });
  await site.expectRestores(job.restorePointId, policy.source);
});

test('a firing while a backup runs is recorded as skipped, and the backup goes on', async () => {
  const bucket = await site.bucket();
  const policy = await site.policy([bucket], { schedule: { incremental: LEAP_DAY } });
  const stall = bucket.proxy.inject({ method: 'PUT', path: DATA_PACK }, { kind: 'stall' });
  const running = await site.begin(policy.backups);
  await stall.whenFired();

  await using temporal = await site.temporal();
  await scheduleOf(temporal, policy, 'incremental').trigger();
  const skipped = await site.ended((await firstJob(policy, ({ trigger }) => trigger === 'schedule')).id);
  expect(skipped).toMatchObject({ status: 'skipped', error: { code: 'backup_already_running' } });

  stall.clear();
  expect((await site.ended(running.id)).status).toBe('succeeded');
});

test('changing, removing and disabling a cron each reach the schedule', async () => {
  const policy = await site.policy([await site.disk()], {
    schedule: { full: LEAP_DAY, incremental: LEAP_DAY },
  });
  await using temporal = await site.temporal();
  const [full, incremental] = ['full', 'incremental'].map((type) => scheduleOf(temporal, policy, type));
  const nextOf = async (schedule) => (await schedule.describe()).info.nextActionTimes[0].toISOString();
  const isGone = (schedule) =>
    eventually(() => expect(schedule.describe()).rejects.toThrow(ScheduleNotFoundError));
  expect(await nextOf(incremental)).toContain('-02-29T02:00');

  await policy.change({ schedule: { full: '30 12 29 2 *', timezone: 'Europe/Berlin' } });
  await eventually(async () => expect(await nextOf(full)).toContain('-02-29T11:30'));
  await isGone(incremental);

  await policy.change({ enabled: false });
  await isGone(full);
});
