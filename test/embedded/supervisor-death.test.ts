import { spawn } from 'node:child_process';
import { existsSync, globSync, mkdirSync, readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { beforeAll, expect, it, onTestFinished } from 'vitest';
import { isRunning } from '../../workers/embedded/orphans.ts';
import { eventually } from '../support/holdfast.ts';
import { childrenOf, commandLineOf, descendantsOf, processIn } from '../support/processes.ts';
import { scratch } from '../support/scratch.ts';
import { temporalPath } from '../support/tools.ts';
import { type Host, spawnHost } from './support/host.ts';
import { readNotes, start, writeNote } from './support/services.ts';

beforeAll(async () => void (await temporalPath()));

/** Kills the supervisor in the worst way: so that its children run on. */
async function orphanChildren(host: Host): Promise<void> {
  const tethers = childrenOf(host.pid).filter((pid) => commandLineOf(pid).includes('holdfast-tether'));
  expect(tethers).toHaveLength(2);
  for (const pid of tethers) process.kill(pid, 'SIGKILL');
  await host.kill();
}

it('keeps Ctrl-C from the servers until the supervisor stops them', async () => {
  const dataDir = scratch();
  const host = spawnHost(dataDir);
  await host.ready();
  const family = descendantsOf(host.pid);

  expect(await host.interrupt()).toBe(0);
  expect(family.filter(isRunning)).toEqual([]);
});

it('takes the servers along when the supervisor is killed, and loses nothing', async () => {
  const dataDir = scratch();
  const host = spawnHost(dataDir);
  await writeNote(await host.ready(), 'kept');
  const family = descendantsOf(host.pid);

  await host.kill();

  await eventually(() => expect(family.filter(isRunning)).toEqual([]));
  expect(await readNotes(await start(dataDir))).toEqual(['kept', 'kept']);
});

it('ends servers that outlived their supervisor, and takes over their data and port', async () => {
  const dataDir = scratch();
  const host = spawnHost(dataDir);
  const before = await host.ready();
  await writeNote(before, 'kept');
  await orphanChildren(host);
  const orphans = [processIn(dataDir, 'bin/postgres'), processIn(dataDir, 'start-dev')];

  const after = await start(dataDir);

  expect(orphans.filter(isRunning)).toEqual([]);
  expect(after.databaseUrl).toBe(before.databaseUrl);
  expect(await readNotes(after)).toEqual(['kept', 'kept']);
});

it.each([
  ['initdb', 'postgres/*/global/pg_control'],
  ["the making of Temporal's tables", 'temporal/temporal.db'],
])('starts again after a kill during %s', async (_step, evidence) => {
  const dataDir = scratch();
  const host = spawnHost(dataDir);
  await eventually(() => expect(globSync(evidence, { cwd: dataDir })).not.toEqual([]), 2);
  await host.kill();

  await writeNote(await start(dataDir), 'works');
  expect(readdirSync(join(dataDir, 'postgres')).sort()).toEqual(['data', 'lib', 'password', 'port']);
});

it('discards a Temporal file that never got its tables', async () => {
  const dataDir = scratch();
  mkdirSync(join(dataDir, 'temporal'));
  for (const name of ['temporal.db', 'unfinished']) writeFileSync(join(dataDir, 'temporal', name), '');

  await writeNote(await start(dataDir), 'works');
  expect(existsSync(join(dataDir, 'temporal/unfinished'))).toBe(false);
});

it('spares the process that now has the pid in a stale postmaster.pid', async () => {
  const dataDir = scratch();
  const lock = join(dataDir, 'postgres/data/postmaster.pid');
  const first = await start(dataDir);
  const stale = readFileSync(lock, 'utf8');
  await first.stop();

  const innocent = spawn('sleep', ['600'], { cwd: join(dataDir, 'postgres/data') });
  onTestFinished(() => void innocent.kill());
  writeFileSync(lock, stale.replace(/^\d+/, String(innocent.pid)));

  await (await start(dataDir)).stop();
  expect(isRunning(Number(innocent.pid))).toBe(true);
});
