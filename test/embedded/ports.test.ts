import { once } from 'node:events';
import { readFileSync, writeFileSync } from 'node:fs';
import { createServer } from 'node:net';
import { join } from 'node:path';
import { afterEach, beforeAll, expect, it, onTestFinished, vi } from 'vitest';
import { LOOPBACK, PortClaims } from '../../workers/embedded/ports.ts';
import { scratch, writeScript } from '../support/scratch.ts';
import { temporalPath } from '../support/tools.ts';
import { type Addresses, readNotes, start, writeNote } from './support/services.ts';

beforeAll(async () => void (await temporalPath()));
afterEach(() => void vi.unstubAllEnvs());

function portsOf({ databaseUrl, temporalAddress, temporalUiUrl }: Addresses): number[] {
  return [databaseUrl, `grpc://${temporalAddress}`, String(temporalUiUrl)].map((url) =>
    Number(new URL(url).port),
  );
}

async function occupy(port: number): Promise<void> {
  const server = createServer().listen(port, LOOPBACK);
  onTestFinished(() => void server.close());
  await once(server, 'listening');
}

/** Keeps the installations of other tests from winning the usual ports back and forth. */
async function claimUsualPorts(): Promise<void> {
  const claims = new PortClaims();
  onTestFinished(() => claims.release());
  for (const port of [7233, 8233]) await claims.claim([port]);
}

it('asks for 7233 and 8233 with the UI, even after a start without it', async () => {
  const dataDir = scratch();
  const headless = await start(dataDir);
  await headless.stop();
  expect(headless.temporalUiUrl).toBeUndefined();

  // Whether it gets them depends on what else runs on this machine.
  const claim = vi.spyOn(PortClaims.prototype, 'claim');
  onTestFinished(() => claim.mockRestore());
  await start(dataDir, { ui: true });

  const firstChoices = claim.mock.calls.map(([preferred]) => preferred.find(Boolean));
  expect(firstChoices).toEqual(expect.arrayContaining([7233, 8233]));
});

it('uses the same ports again, and others once those are taken', async () => {
  await claimUsualPorts();
  const dataDir = scratch();
  const first = await start(dataDir, { ui: true });
  await first.stop();

  const second = await start(dataDir, { ui: true });
  await second.stop();
  expect(portsOf(second)).toEqual(portsOf(first));

  await Promise.all(portsOf(first).map(occupy));
  const third = await start(dataDir, { ui: true });
  expect(new Set([...portsOf(first), ...portsOf(third)]).size).toBe(6);
  await writeNote(third, 'works');
});

it('gives installations that start at the same moment servers of their own', async () => {
  const names = ['one', 'two', 'three'];
  const all = await Promise.all(names.map(() => start(scratch(), { ui: true })));

  await Promise.all(all.map((services, index) => writeNote(services, String(names[index]))));
  expect(await Promise.all(all.map(readNotes))).toEqual(names.map((name) => [name, name]));
  expect(new Set(all.flatMap(portsOf)).size).toBe(9);
});

it('tries again when another program binds the port first', async () => {
  const folder = scratch();
  const tries = join(folder, 'tries');
  writeFileSync(tries, '');
  const script = [
    `test -s ${tries}; again=$?; echo try >> ${tries}`,
    `[ $again = 0 ] && exec '${await temporalPath()}' "$@"`,
    'echo "bind: address already in use" >&2; exit 1',
  ];
  vi.stubEnv('HOLDFAST_TEMPORAL_BIN', writeScript(join(folder, 'temporal'), script.join('\n')));

  await writeNote(await start(scratch()), 'works');
  expect(readFileSync(tries, 'utf8')).toBe('try\ntry\n');
});

it('keeps a claimed port from others while nothing listens on it', async () => {
  const [ours, theirs] = [new PortClaims(), new PortClaims()];
  onTestFinished(() => theirs.release());
  const port = await ours.claim([]);

  expect(await theirs.claim([port])).not.toBe(port);
  await ours.release();
  expect(await theirs.claim([port])).toBe(port);
});
