import { mkdtemp, readdir, rm } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { afterAll, beforeAll, describe, expect, it } from 'vitest';
import type { StorageConfig } from '../../domain/target.ts';
import { CONFORMANCE_CHECKS, runCheck } from '../../engine/storage/conformance.ts';
import { openStorage } from '../../engine/storage/open-storage.ts';
import type { Storage } from '../../engine/storage/storage.ts';
import { startFaultProxy } from '../support/fault-proxy.ts';
import { type S3Server, startS3Server } from '../support/s3-server.ts';

let server: S3Server;
let folder: string;

beforeAll(async () => {
  server = await startS3Server();
  folder = await mkdtemp(join(tmpdir(), 'holdfast-conformance-'));
});

afterAll(async () => {
  await server.stop();
  await rm(folder, { recursive: true });
});

const PLACES: Record<string, () => StorageConfig> = {
  local: () => ({ type: 'local', path: folder }),
  s3: () => server.config('plain'),
  's3 with a prefix': () => ({ ...server.config('shared'), prefix: '/site one//backups/' }),
};

describe.each(Object.entries(PLACES))('%s', (_, config) => {
  let storage: Storage;

  beforeAll(async () => {
    storage = await openStorage(config());
    await storage.prepare();
  });

  afterAll(() => storage.close());

  it.each(CONFORMANCE_CHECKS.map((check) => [check.name, check] as const))('%s', (_, check) =>
    runCheck(storage, check),
  );

  it('is left as the checks found it', async () => {
    expect(await Array.fromAsync(storage.list(''))).toEqual([]);
    expect(await storage.folders('')).toEqual([]);
  });
});

it.each(['truncate', 'flip', 'empty'] as const)('fails storage that spoils uploads: %s', async (kind) => {
  const proxy = await startFaultProxy(server);
  const storage = await openStorage(proxy.config(kind));
  await storage.prepare();
  proxy.inject({ method: 'PUT' }, { kind });

  const checks = CONFORMANCE_CHECKS.filter(({ name }) => name.startsWith('replaces'));
  await expect(Promise.all(checks.map((check) => runCheck(storage, check)))).rejects.toThrow(
    'did not come back',
  );

  expect(await readdir(join(server.directory, kind))).toEqual([]);
  storage.close();
  await proxy.stop();
});
