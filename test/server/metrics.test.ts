import { statSync } from 'node:fs';
import { join } from 'node:path';
import { afterAll, beforeAll, describe, expect, it, onTestFinished } from 'vitest';
import { DEFAULT_SETTINGS } from '../../domain/settings.ts';
import { Metrics } from '../../workers/metrics/metrics.ts';
import { packageVersion } from '../../workers/package-info.ts';
import { eventually, Holdfast } from '../support/holdfast.ts';
import { idle } from '../support/installation.ts';
import { childrenOf, processIn } from '../support/processes.ts';
import { filesIn } from '../support/trees.ts';
import { useS3 } from '../support/use-s3.ts';
import { scrape } from './support/exposition.ts';

const BUCKETS = [1, 5, 15, 30, 60, 120, 300, 600, 1800, 3600, 7200, '+Inf'];
const runs = (status: string) => `holdfast_task_run_total{status="${status}",task_type="files"}`;

const s3 = useS3();
const holdfast = new Holdfast();
let url: string;

beforeAll(async () => {
  ({ url } = await holdfast.serve());
});
afterAll(() => holdfast.destroy());

/** A job is counted just after its row has ended. */
function expectSamples(expected: Record<string, number>) {
  return eventually(async () => expect((await scrape(url)).samples).toMatchObject(expected), 200);
}

async function heldBackup(policy: string) {
  await s3.policy(holdfast, policy);
  const held = s3.hold();
  const { jobs } = await holdfast.ok('POST', `/policies/${policy}/backups`);
  await held.whenFired();
  return jobs[0];
}

async function terminate({ workflowId }) {
  await using temporal = await holdfast.temporal();
  await temporal.workflow.getHandle(workflowId).terminate();
}

it('has every series from the start, and declares each metric once', async () => {
  const { samples, text, type } = await scrape(url);
  const byStatus = (name) => ['success', 'failed', 'cancelled'].map((status) => `holdfast_${name(status)}`);
  const zeros = [
    ...['success', 'failed', 'cancelled'].map(runs),
    ...['verify', 'restore', 'replication'].flatMap((kind) =>
      byStatus((status) => `${kind}_run_total{status="${status}"}`),
    ),
    ...BUCKETS.map((le) => `holdfast_task_run_duration_seconds_bucket{le="${le}",task_type="files"}`),
    'holdfast_task_run_duration_seconds_sum{task_type="files"}',
    'holdfast_task_run_duration_seconds_count{task_type="files"}',
    'holdfast_task_bytes_total{task_type="files"}',
    'holdfast_task_running',
    'holdfast_sla_breach_tasks',
  ];

  expect(
    Object.fromEntries(Object.entries(samples).filter(([name]) => name.startsWith('holdfast_'))),
  ).toEqual({
    ...Object.fromEntries(zeros.map((name) => [name, 0])),
    'holdfast_node_online{node_name="local",role="master"}': 1,
    [`holdfast_app_info{version="${packageVersion()}"}`]: 1,
  });
  const declared = text.match(/^# TYPE \S+/gm);
  expect(declared).toEqual([...new Set(declared)]);
  expect(type).toMatch(/^text\/plain;.*version=0\.0\.4/);
});

it('counts each job once under its kind, also one that was tried again', async () => {
  await s3.policy(holdfast, 'good', { rpoHours: 1 });
  const spare = { name: 'spare', type: 'local', path: join(holdfast.folder, 'spare') };
  await holdfast.ok('POST', '/apply', { targets: [spare] });
  const outage = s3.proxy.inject({ method: 'PUT', path: /manifests/ }, { kind: 'status', status: 503 });
  const [{ id }] = (await holdfast.ok('POST', '/policies/good/backups')).jobs;
  await eventually(async () => expect(await holdfast.logOf(id)).toContain('Trying again'));
  outage.clear();

  const { restorePointId, stats } = await holdfast.ended(id);
  const point = `/restore-points/${restorePointId}`;
  const destination = join(holdfast.folder, 'restored');
  await holdfast.job(`${point}/restores`, { destination });
  await holdfast.job(`${point}/restores`, { destination });
  await holdfast.job(`${point}/replications`, { target: 'spare' });
  await idle(holdfast);

  await expectSamples({
    [runs('success')]: 1,
    [runs('failed')]: 0,
    'holdfast_task_run_duration_seconds_count{task_type="files"}': 1,
    'holdfast_task_bytes_total{task_type="files"}': stats.bytesStored,
    'holdfast_verify_run_total{status="success"}': (await holdfast.ok('GET', '/jobs?kind=verification')).items
      .length,
    'holdfast_restore_run_total{status="success"}': 1,
    'holdfast_restore_run_total{status="failed"}': 1,
    'holdfast_replication_run_total{status="success"}': 1,
  });
});

it('counts a backup that fails', async () => {
  await s3.policy(holdfast, 'bad', { source: { type: 'files', paths: ['/no/such/path'] }, rpoHours: 1 });
  await holdfast.job('/policies/bad/backups');
  await expectSamples({ [runs('failed')]: 1 });
});

it('shows a backup as running until it is cancelled', async () => {
  const job = await heldBackup('cancelled');
  await expectSamples({ holdfast_task_running: 1 });
  await holdfast.ok('POST', `/jobs/${job.id}/cancel`);
  await expectSamples({ holdfast_task_running: 0, [runs('cancelled')]: 1 });
});

it('counts the cancel of a job that has no workflow any more', async () => {
  const job = await heldBackup('abandoned');
  await terminate(job);
  expect((await holdfast.ok('POST', `/jobs/${job.id}/cancel`)).status).toBe('interrupted');
  await expectSamples({ holdfast_task_running: 0, [runs('cancelled')]: 2 });
});

describe('after a round of housekeeping', () => {
  it('has closed a job whose workflow was terminated', async () => {
    await s3.policy(holdfast, 'paused', { rpoHours: 1, enabled: false });
    await s3.policy(holdfast, 'stale', { rpoHours: 1 });
    const { restorePointId } = await holdfast.job('/policies/stale/backups');
    await idle(holdfast);
    const age = "update restore_points set captured_at = now() - interval '61 minutes' where id = $1";
    await holdfast.sql(age, [restorePointId]);
    const lost = await heldBackup('lost');
    await holdfast.ok('POST', '/apply', { settings: { compat: 'backupx' } });

    await terminate(lost);
    await holdfast.sql("update jobs set created_at = now() - interval '1 minute' where id = $1", [lost.id]);

    expect(await holdfast.ended(lost.id)).toMatchObject({ status: 'failed', error: { code: 'job_lost' } });
  });

  it("has BackupX's names, with the counts kept", async () => {
    await expectSamples({ 'backupx_task_run_total{status="failed",task_type="file"}': 2 });
    expect((await scrape(url)).text).not.toMatch(/^(# \w+ )?holdfast_|task_type="files"/m);
  });

  it('counts as in breach the enabled policies whose last good backup is old or absent', async () => {
    const { policies } = await holdfast.ok('GET', '/status');
    expect(policies.filter((each) => each.rpoBreached).map((each) => each.policy)).toEqual(['bad', 'stale']);
    await expectSamples({ backupx_sla_breach_tasks: 2 });
  });

  it('gives the bytes that a target holds', async () => {
    const files = filesIn(join(holdfast.folder, 'spare')).filter((file) => !file.endsWith('holdfast.json'));
    const bytes = files.reduce((sum, file) => sum + statSync(file).size, 0);
    await expectSamples({ 'backupx_storage_used_bytes{target_name="spare",target_type="local"}': bytes });
  });
});

it('answers a scrape while the catalog is frozen', async () => {
  const postmaster = processIn(holdfast.dataDir, 'listen_addresses');
  const frozen = [postmaster, ...childrenOf(postmaster)];
  for (const pid of frozen) process.kill(pid, 'SIGSTOP');
  onTestFinished(() => {
    for (const pid of frozen) process.kill(pid, 'SIGCONT');
  });

  expect((await scrape(url)).text).toMatch(/_storage_used_bytes\{target_name="spare"/);
});

it('drops the gauges of what has left the catalog', async () => {
  const metrics = new Metrics('1.0.0');
  const targets = [{ name: 'old', type: 'local', usedBytes: 1 }];
  metrics.refresh(
    { targets, nodes: [{ name: 'old', role: 'agent', online: true }], breachedPolicies: 0 },
    DEFAULT_SETTINGS,
  );
  expect((await metrics.render()).match(/_name="old"/g)).toHaveLength(2);

  metrics.refresh({ targets: [], nodes: [], breachedPolicies: 0 }, DEFAULT_SETTINGS);
  expect(await metrics.render()).not.toContain('_name="old"');
});
