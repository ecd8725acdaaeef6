// The real workflows on a real Temporal, with stand-ins for the activities.
import { join } from 'node:path';
import { setTimeout as delay } from 'node:timers/promises';
import { ApplicationFailure, Client, Connection } from '@temporalio/client';
import { DefaultLogger, NativeConnection, Runtime, Worker } from '@temporalio/worker';
import { afterAll, beforeAll, describe, test } from 'vitest';
import type { ErrorInfo } from '../../domain/errors.ts';
import { failureOptionsOf, type Headway } from '../../domain/failure.ts';
import { SERVER_QUEUE } from '../../domain/workflows.ts';
import { startBareTemporal } from '../support/bare-temporal.ts';
import { PROJECT } from '../support/holdfast.ts';

const OUTAGE: ErrorInfo = { code: 'destination_unreachable', message: 'Away.', retryable: true };

const jobs = new Map();
const running = new AsyncDisposableStack();
let client: Client;

const activities = {
  startJob: async (id) => ({ id, queue: SERVER_QUEUE, outageSeconds: jobs.get(id).outageSeconds }),
  verifyCopy: async ({ jobId, attempt }) => jobs.get(jobId).attempts[attempt - 1]?.(),
  noteOutage: async ({ jobId, pauseSeconds }) => void jobs.get(jobId).pauses.push(pauseSeconds),
  finishJob: async ({ jobId, ending }) => void Object.assign(jobs.get(jobId), { ending }),
};

beforeAll(async () => {
  const { address } = running.adopt(await startBareTemporal(), (temporal) => temporal.stop());
  Runtime.install({ logger: new DefaultLogger('ERROR'), shutdownSignals: [] });
  client = new Client({
    connection: running.adopt(await Connection.connect({ address }), (it) => it.close()),
  });
  const worker = await Worker.create({
    connection: running.adopt(await NativeConnection.connect({ address }), (it) => it.close()),
    taskQueue: SERVER_QUEUE,
    workflowBundle: { codePath: join(PROJECT, 'dist/workflow-bundle.js') },
    activities,
  });
  running.adopt(worker.run(), (stopped) => {
    worker.shutdown();
    return stopped;
  });
});

afterAll(() => running.disposeAsync());

/** Runs a job whose first attempts do as they are told, and whose later ones succeed. */
async function run(outageSeconds: number, attempts: (() => unknown)[]) {
  const jobId = `job-${jobs.size}`;
  const job = { outageSeconds, attempts, pauses: [], ending: undefined };
  jobs.set(jobId, job);
  const handle = await client.workflow.start('verification', {
    workflowId: jobId,
    taskQueue: SERVER_QUEUE,
    args: [{ jobId }],
  });
  const workflow = await handle.result().then(
    () => 'completed',
    () => 'failed',
  );
  return { pauses: job.pauses, ending: job.ending, workflow };
}

function fails(headway: Partial<Headway> = {}, { error = OUTAGE, afterMs = 0 } = {}) {
  return async () => {
    await delay(afterMs);
    throw ApplicationFailure.create(failureOptionsOf(error, { bytes: 0, stored: false, ...headway }));
  };
}

const times = (count: number, attempt: () => unknown) => Array.from({ length: count }, () => attempt);

describe.concurrent('an outage', () => {
  test('is retried with pauses that double', async ({ expect }) => {
    expect(await run(180, times(3, fails()))).toEqual({
      pauses: [1, 2, 4],
      ending: { kind: 'done' },
      workflow: 'completed',
    });
  });

  test('fails the job and its workflow once it has lasted outageSeconds', async ({ expect }) => {
    expect(await run(1, times(2, fails()))).toEqual({
      pauses: [1],
      ending: { kind: 'failed', error: OUTAGE },
      workflow: 'failed',
    });
  });

  test('starts afresh with each attempt that gets further', async ({ expect }) => {
    const attempts = [1, 2, 3, 4].map((bytes) => fails({ bytes }));
    expect(await run(1, attempts)).toMatchObject({ pauses: [1, 1, 1, 1], ending: { kind: 'done' } });
  });

  test('starts afresh with each attempt that stores something', async ({ expect }) => {
    expect(await run(1, times(4, fails({ stored: true })))).toMatchObject({
      pauses: [1, 1, 1, 1],
      ending: { kind: 'done' },
    });
  });

  test('does not start afresh with an attempt that fails at the same place', async ({ expect }) => {
    expect(await run(1, times(4, fails({ bytes: 5 })))).toMatchObject({
      pauses: [1],
      ending: { kind: 'failed' },
    });
  });

  test('includes the time for which an attempt stalled', async ({ expect }) => {
    expect(await run(3, [fails(), fails({}, { afterMs: 2500 })])).toMatchObject({
      pauses: [1],
      ending: { kind: 'failed' },
    });
  });

  test('does not include the time that an attempt spent on going over old ground', async ({ expect }) => {
    const attempts = [fails({ bytes: 9 }), fails({ bytes: 5 }, { afterMs: 2500 })];
    expect(await run(3, attempts)).toMatchObject({ pauses: [1, 2], ending: { kind: 'done' } });
  });

  test('is not what a lasting error is, even after progress', async ({ expect }) => {
    const error: ErrorInfo = { code: 'upload_mismatch', message: 'Wrong.', retryable: false };
    expect(await run(180, [fails({ stored: true }, { error })])).toMatchObject({
      pauses: [],
      ending: { kind: 'failed', error },
    });
  });
});
