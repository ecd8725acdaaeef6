import {
  cpSync,
  existsSync,
  mkdirSync,
  readdirSync,
  readFileSync,
  renameSync,
  rmSync,
  statSync,
  writeFileSync,
} from 'node:fs';
import { join } from 'node:path';
import { afterEach, beforeAll, describe, expect, it, vi } from 'vitest';
import { readProc } from '../../workers/embedded/orphans.ts';
import { eventually } from '../support/holdfast.ts';
import { childrenOf, commandLineOf, processesIn, processIn } from '../support/processes.ts';
import { scratch, writeScript } from '../support/scratch.ts';
import { temporalPath } from '../support/tools.ts';
import { query, readNotes, start, withTemporal, writeNote } from './support/services.ts';

beforeAll(async () => void (await temporalPath()));
afterEach(() => void vi.unstubAllEnvs());

/** The addresses, in the hexadecimal of /proc/net, that the processes listen on. */
function listeningAddresses(pids: readonly number[]): Set<string | undefined> {
  const sockets = new Set(pids.flatMap(openFilesOf));
  const rows = ['tcp', 'tcp6'].flatMap((table) => readProc(process.pid, `net/${table}`).split('\n'));
  const listening = rows
    .map((row) => row.trim().split(/\s+/))
    .filter((fields) => fields[3] === '0A' && sockets.has(Number(fields[9])));
  return new Set(listening.map((fields) => fields[1]?.split(':')[0]));
}

function openFilesOf(pid: number): (number | undefined)[] {
  const folder = `/proc/${pid}/fd`;
  return readdirSync(folder).map((fd) => statSync(join(folder, fd), { throwIfNoEntry: false })?.ino);
}

describe('a start', () => {
  it('gives a durable UTF8 PostgreSQL 18, whatever PG variables are set', async () => {
    vi.stubEnv('PGDATA', '/nowhere');
    vi.stubEnv('PGSSLMODE', 'require');
    const { databaseUrl } = await start(scratch());

    const rows = await query(databaseUrl, 'select name, setting from pg_settings');
    expect(Object.fromEntries(rows.map((row) => [row.name, row.setting]))).toMatchObject({
      server_version: expect.stringMatching(/^18\./),
      server_encoding: 'UTF8',
      fsync: 'on',
      synchronous_commit: 'on',
      full_page_writes: 'on',
    });
  });

  it('asks for a password that is in no command line, environment or log', async () => {
    const dataDir = scratch();
    const { databaseUrl } = await start(dataDir);
    const { password } = new URL(databaseUrl);

    await expect(query(databaseUrl.replace(password, 'wrong'), 'select 1')).rejects.toThrow(/password/);
    const methods = await query(databaseUrl, 'select distinct auth_method from pg_hba_file_rules');
    expect(methods).toEqual([{ auth_method: 'scram-sha-256' }]);

    await expect(query(databaseUrl, `nonsense '${password}'`)).rejects.toThrow(/syntax/);
    await eventually(() =>
      expect(readFileSync(join(dataDir, 'logs/postgres.log'), 'utf8')).toContain("nonsense '***'"),
    );
    for (const pid of processesIn(dataDir)) {
      expect(commandLineOf(pid) + readProc(pid, 'environ')).not.toContain(password);
    }
    expect(statSync(join(dataDir, 'postgres/password')).mode & 0o777).toBe(0o600);
  });

  it('listens on loopback alone, with the version check and the news off', async () => {
    const dataDir = scratch();
    const { temporalUiUrl } = await start(dataDir, { ui: true });
    const temporal = processIn(dataDir, 'start-dev');

    expect(listeningAddresses([temporal, processIn(dataDir, 'bin/postgres')])).toEqual(new Set(['0100007F']));
    expect(readProc(temporal, 'environ')).toContain('TEMPORAL_VERSION_CHECK_DISABLED=');
    const settings = await (await fetch(`${temporalUiUrl}/api/v1/settings`)).json();
    expect(settings).toMatchObject({ DisableNewsFetch: true });
    expect(settings).not.toMatchObject({ NotifyOnNewVersion: true });
  });

  it('keeps workflows for seven days, and adds search attributes to an existing namespace', async () => {
    const dataDir = scratch();
    await (await start(dataDir, { searchAttributes: ['Policy'] })).stop();
    const services = await start(dataDir, { searchAttributes: ['Policy', 'Host'] });

    await withTemporal(services, async ({ workflow, workflowService }) => {
      const { config } = await workflowService.describeNamespace({ namespace: 'default' });
      expect(Number(config?.workflowExecutionRetentionTtl?.seconds)).toBe(7 * 86_400);

      const searchAttributes = { Policy: ['home'], Host: ['web1'] };
      await workflow.start('note', { workflowId: 'found', taskQueue: 'unserved', searchAttributes });
      await eventually(async () =>
        expect((await workflow.count('Policy="home" and Host="web1"')).count).toBe(1),
      );
    });
  });

  it('finds its data again after a stop, also in a moved folder with an awkward name', async () => {
    const [before, after] = [join(scratch(), 'data'), join(scratch(), `a b:c?d#e%f$g"h'é`)];
    mkdirSync(before, { mode: 0o700 });
    const first = await start(before);
    await writeNote(first, 'kept');
    await first.stop();

    renameSync(before, after);
    expect(await readNotes(await start(after))).toEqual(['kept', 'kept']);
  });

  it('on a copy of a folder in use leaves the original running', async () => {
    const [original, copy] = [scratch(), scratch()];
    const first = await start(original);
    await writeNote(first, 'kept');
    await first.stop();
    cpSync(original, copy, { recursive: true });
    await start(original);
    cpSync(join(original, 'postgres/data/postmaster.pid'), join(copy, 'postgres/data/postmaster.pid'));
    const servers = [processIn(original, 'bin/postgres'), processIn(original, 'start-dev')];

    expect(await readNotes(await start(copy))).toEqual(['kept', 'kept']);
    expect(processesIn(original)).toEqual(expect.arrayContaining(servers));
  });
});

describe('a stop', () => {
  it('leaves no process, shuts PostgreSQL down cleanly under a client, and can be repeated', async () => {
    const dataDir = scratch();
    const services = await start(dataDir);
    const busy = query(services.databaseUrl, 'select pg_sleep(600)').catch(() => 'ended');
    await eventually(() => processIn(dataDir, 'SELECT'));

    await Promise.all([services.stop(), services.stop()]);

    expect([...processesIn(dataDir), ...childrenOf(process.pid)]).toEqual([]);
    expect(await busy).toBe('ended');
    expect(readFileSync(join(dataDir, 'logs/postgres.log'), 'utf8')).toMatch(
      /database system is shut down\n$/,
    );
  });
});

describe('an abort', () => {
  it('before the start starts nothing', async () => {
    const dataDir = scratch();
    const reason = new Error('Ctrl-C');

    await expect(start(dataDir, { signal: AbortSignal.abort(reason) })).rejects.toBe(reason);
    expect(existsSync(join(dataDir, 'postgres'))).toBe(false);
  });

  it('during the start leaves no process, and a folder that starts', async () => {
    const dataDir = scratch();
    const abort = new AbortController();
    vi.stubEnv('HOLDFAST_TEMPORAL_BIN', writeScript(join(scratch(), 'temporal'), 'sleep 600'));

    const starting = start(dataDir, { signal: abort.signal });
    await eventually(() => expect(processesIn(join(dataDir, 'postgres'))).not.toEqual([]), 5);
    abort.abort(new Error('Ctrl-C'));

    await expect(starting).rejects.toThrow('Ctrl-C');
    expect(childrenOf(process.pid)).toEqual([]);
    await eventually(() => expect(processesIn(dataDir)).toEqual([]));
    vi.unstubAllEnvs();
    await writeNote(await start(dataDir), 'works');
  });

  it('after the start leaves the stop to the caller', async () => {
    const abort = new AbortController();
    const services = await start(scratch(), { signal: abort.signal });

    abort.abort();
    await writeNote(services, 'still here');
  });
});

describe('a start that fails', () => {
  it('names both versions when another PostgreSQL made the folder', async () => {
    const dataDir = scratch();
    mkdirSync(join(dataDir, 'postgres/data'), { recursive: true });
    writeFileSync(join(dataDir, 'postgres/data/PG_VERSION'), '17\n');

    await expect(start(dataDir)).rejects.toMatchObject({
      code: 'schema_version_mismatch',
      message: expect.stringMatching(/PostgreSQL 17.*PostgreSQL 18/),
      hint: expect.stringContaining('pg_upgrade'),
    });
    expect(processesIn(dataDir)).toEqual([]);
  });

  it("shows the end of Temporal's log, and stops PostgreSQL", async () => {
    const dataDir = scratch();
    const afterPostgres = 'until grep -qs "ready to accept" ../logs/postgres.log; do sleep 0.1; done';
    const temporal = writeScript(
      join(scratch(), 'temporal'),
      `${afterPostgres}; echo out of luck >&2; exit 3`,
    );
    vi.stubEnv('HOLDFAST_TEMPORAL_BIN', temporal);

    await expect(start(dataDir)).rejects.toMatchObject({
      code: 'startup_failed',
      message: 'Temporal exited with status 3 while starting.\n  out of luck',
      hint: expect.stringContaining(join(dataDir, 'logs/temporal.log')),
    });
    expect(processesIn(join(dataDir, 'postgres'))).toEqual([]);
  });

  it('says what is wrong with a damaged PostgreSQL folder, and does not replace it', async () => {
    const dataDir = scratch();
    await (await start(dataDir)).stop();

    rmSync(join(dataDir, 'postgres/data/global/pg_control'));
    await expect(start(dataDir)).rejects.toMatchObject({
      code: 'startup_failed',
      message: expect.stringContaining('pg_control'),
    });

    rmSync(join(dataDir, 'postgres/password'));
    await expect(start(dataDir)).rejects.toMatchObject({
      code: 'startup_failed',
      message: expect.stringContaining('postgres/password'),
    });
    expect(processesIn(dataDir)).toEqual([]);
  });
});
