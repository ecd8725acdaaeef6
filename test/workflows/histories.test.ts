// Takes every workflow down its main paths, and looks at the histories that they leave.
//
// To record the fixtures of replay.test.ts that are missing (delete one to have it recorded again):
//   RECORD_HISTORIES=1 npm test -- test/workflows/histories.test.ts
import { existsSync, rmSync, writeFileSync } from 'node:fs';
import { hostname } from 'node:os';
import { basename, join } from 'node:path';
import { historyToJSON } from '@temporalio/common/proto-utils';
import { expect, test } from 'vitest';
import { eventually, PROJECT } from '../support/holdfast.ts';
import { flipByte, noise } from '../support/trees.ts';
import { anonymous, HISTORIES, replay, textOf } from './support/histories.ts';
import { DATA_PACK, MANIFEST, objectsOn, UNAVAILABLE, useSite } from './support/site.ts';

const site = useSite();

const FILE_NAME = 'private-name.bin';
const files = { [FILE_NAME]: noise(10_000) };

/** Waits for the workflow to close, checks its history, and keeps that as a fixture if asked to. */
async function inspect(name: string, { workflowId }: { workflowId: string }) {
  await using temporal = await site.temporal();
  const workflow = temporal.workflow.getHandle(workflowId);
  await workflow.result().catch(() => undefined);
  const history = JSON.parse(historyToJSON(await workflow.fetchHistory()));

  const { recoveryKey } = await site.ok('POST', '/recovery-key/export');
  const { accessKeyId, secretAccessKey } = site.s3;
  const text = textOf(history);
  expect(text).toMatch(/"(jobId|policyId|checkId)":/);
  for (const secret of [
    accessKeyId,
    secretAccessKey,
    recoveryKey.trim(),
    site.client.token,
    FILE_NAME,
    basename(site.folder),
  ])
    expect(text, name).not.toContain(secret);
  // A repository's keys, in base64 or hex, would be longer than any ID or word in a payload.
  expect(text.match(/"([\w-]{43,}|[\w+/]{42,}=+)"/g) ?? [], name).toEqual([]);

  const fixture = anonymous(history);
  for (const local of [`@${hostname()}`, PROJECT]) expect(textOf(fixture), name).not.toContain(local);
  expect(await replay(new Map([[name, fixture]]))).toEqual([]);

  const path = join(HISTORIES, `${name}.json`);
  if (process.env.RECORD_HISTORIES && !existsSync(path)) writeFileSync(path, `${JSON.stringify(fixture)}\n`);
}

async function findWorkflow(query: string) {
  await using temporal = await site.temporal();
  return await eventually(
    async () => (await Array.fromAsync(temporal.workflow.list({ query })))[0] ?? expect.unreachable(query),
  );
}

test('jobs that succeed leave no credential, key or file name in their histories', async () => {
  const [disk, bucket, replica] = [await site.disk(), await site.bucket(), await site.bucket()];
  await inspect(
    'target-check',
    await findWorkflow(`WorkflowId STARTS_WITH 'target-check/default/${bucket.name}/'`),
  );

  const point = await site.point([disk, bucket], { files, replicas: [{ target: replica.name }], verify: {} });
  await inspect('backup', point.backup);
  const followUps = await site.followUps(point.backup.id);
  for (const kind of ['verification', 'replication'])
    await inspect(
      kind,
      followUps.find((job) => job.kind === kind),
    );

  const request = { destination: site.newFolder(), paths: [join(point.source, FILE_NAME)] };
  await inspect('restore', await site.job(`${point.path}/restores`, request));
  await point.change({ replicas: [], verify: { afterBackup: false } });
  await inspect('backup-synthetic', await point.backUp('synthetic'));
});

test('jobs that fail over a file name it in their error, and not in their histories', async () => {
  const disk = await site.disk();
  const point = await site.point([disk], { files });
  const file = join(point.source, FILE_NAME);
  const restore = () => site.job(`${point.path}/restores`, request);
  const request = { destination: site.newFolder(), paths: [file] };

  await restore();
  const occupied = await restore();
  expect(occupied.error.message).toContain(FILE_NAME);
  await inspect('restore-failed', occupied);

  rmSync(file);
  await point.change({ source: { type: 'files', paths: [file] } });
  const missing = await point.backUp();
  expect(missing.error.message).toContain(FILE_NAME);
  await inspect('backup-failed', missing);

  flipByte(objectsOn(disk, DATA_PACK)[0], 1000);
  await inspect('verification-failed', await site.job(`${point.path}/verifications`, {}));
});

test('jobs that meet outages and refusals leave no secret in their histories', async () => {
  const [disk, bucket] = [await site.disk(), await site.bucket()];
  const policy = await site.policy([disk, bucket], { files });
  const refusal = bucket.proxy.inject(
    { method: 'PUT', path: MANIFEST },
    { kind: 'status', status: 403, code: 'AccessDenied' },
  );
  const backup = await policy.backUp();
  await inspect('backup-one-target-failed', backup);
  refusal.clear();

  const replications = `/restore-points/${backup.restorePointId}/replications`;
  const outage = bucket.proxy.inject({}, UNAVAILABLE);
  const retried = await site.begin(replications, { target: bucket.name });
  await site.logs(retried.id, 'Trying again');
  await site.allowOutagesOf(1);
  await inspect('replication-gave-up', await site.job(replications, { target: bucket.name }));
  outage.clear();
  await inspect('replication-retried', retried);

  await using _refusal = await site.refuseCopies();
  await inspect('backup-not-recorded', await policy.backUp());
});

test('jobs that are scheduled, skipped and cancelled leave no secret in their histories', async () => {
  const bucket = await site.bucket();
  const point = await site.point([bucket], {
    files,
    schedule: { full: '0 2 29 2 *', incremental: '0 3 29 2 *' },
  });
  await using temporal = await site.temporal();
  const launch = async (type: string) => {
    await temporal.schedule.getHandle(`holdfast/default/${point.name}/${type}`).trigger();
    return findWorkflow(`WorkflowId STARTS_WITH 'launch/default/${point.name}/${type}'`);
  };

  const stall = bucket.proxy.inject({}, { kind: 'stall' });
  await inspect('scheduled-backup', await launch('full'));
  await stall.whenFired();
  await inspect('scheduled-backup-skipped', await launch('incremental'));
  await temporal.workflow.getHandle(point.backup.workflowId).signal('cancel');
  await inspect('backup-cancelled-by-signal', point.backup);
  stall.clear();

  bucket.proxy.inject({}, UNAVAILABLE);
  const restore = await site.begin(`${point.path}/restores`, { destination: site.newFolder() });
  await site.logs(restore.id, 'Trying again in 2 s');
  await temporal.workflow.getHandle(restore.workflowId).cancel();
  await inspect('restore-cancelled-while-waiting', restore);
});
