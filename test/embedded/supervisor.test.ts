import { readFileSync, renameSync } from 'node:fs';
import { join } from 'node:path';
import { type Logger, pino } from 'pino';
import { beforeAll, expect, it } from 'vitest';
import { isRunning } from '../../workers/embedded/orphans.ts';
import { eventually } from '../support/holdfast.ts';
import { childrenOf, processesIn, processIn } from '../support/processes.ts';
import { scratch } from '../support/scratch.ts';
import { temporalPath } from '../support/tools.ts';
import { query, readNotes, start, writeNote } from './support/services.ts';

beforeAll(async () => void (await temporalPath()));

interface Entry {
  readonly msg: string;
  readonly retryInMs?: number;
}

function recordingLog(): { log: Logger; entries: Entry[] } {
  const entries: Entry[] = [];
  return { entries, log: pino({}, { write: (line) => void entries.push(JSON.parse(line)) }) };
}

it.each([
  ['Temporal', 'start-dev'],
  ['PostgreSQL', 'bin/postgres'],
])('restarts a killed %s at the same address, with its data', async (name, command) => {
  const dataDir = scratch();
  const { log, entries } = recordingLog();
  const services = await start(dataDir, { log });
  await writeNote(services, 'kept');

  process.kill(processIn(dataDir, command), 'SIGKILL');

  const messages = [`${name} was ended by SIGKILL. Starting it again.`, `${name} is running again.`];
  await eventually(() => expect(entries.map((entry) => entry.msg)).toEqual(messages));
  expect(await readNotes(services)).toEqual(['kept', 'kept']);
});

it('restarts PostgreSQL when a busy backend outlives the postmaster', async () => {
  const dataDir = scratch();
  const services = await start(dataDir);
  await writeNote(services, 'kept');
  const endless = query(services.databaseUrl, 'do $$ begin loop end loop; end $$').catch(() => 'ended');
  const backend = await eventually(() => processIn(dataDir, ' DO'));

  process.kill(processIn(dataDir, 'bin/postgres'), 'SIGKILL');

  expect(await endless).toBe('ended');
  expect(await eventually(() => readNotes(services))).toEqual(['kept', 'kept']);
  expect(isRunning(backend)).toBe(false);
});

it('keeps trying with longer pauses while a server cannot start', async () => {
  const dataDir = scratch();
  const { log, entries } = recordingLog();
  const services = await start(dataDir, { log });
  const settings = join(dataDir, 'postgres/data/postgresql.conf');

  renameSync(settings, `${settings}.away`);
  process.kill(processIn(dataDir, 'bin/postgres'), 'SIGKILL');
  await eventually(() =>
    expect(entries.flatMap((entry) => entry.retryInMs ?? []).slice(0, 3)).toEqual([200, 400, 800]),
  );
  expect(entries.at(-1)?.msg).toContain('postgresql.conf');

  renameSync(`${settings}.away`, settings);
  await eventually(() => query(services.databaseUrl, 'select 1'));
});

it('leaves no process when it is stopped in the middle of a restart', async () => {
  const dataDir = scratch();
  const services = await start(dataDir);
  const log = join(dataDir, 'logs/postgres.log');

  process.kill(processIn(dataDir, 'start-dev'), 'SIGKILL');
  process.kill(processIn(dataDir, 'bin/postgres'), 'SIGKILL');
  await eventually(() => expect(readFileSync(log, 'utf8')).toContain('was interrupted'), 5);
  await services.stop();

  expect([...processesIn(dataDir), ...childrenOf(process.pid)]).toEqual([]);
});
