import { Client, Connection } from '@temporalio/client';
import pg from 'pg';
import { pino } from 'pino';
import { onTestFinished } from 'vitest';
import {
  type EmbeddedOptions,
  type EmbeddedServices,
  startEmbeddedServices,
} from '../../../workers/embedded/embedded-services.ts';

export type Addresses = Omit<EmbeddedServices, 'stop'>;

/** Starts the servers from this process, until the test ends. */
export async function start(
  dataDir: string,
  options: Partial<EmbeddedOptions> = {},
): Promise<EmbeddedServices> {
  const services = await startEmbeddedServices({
    dataDir,
    log: pino({ level: 'silent' }),
    ui: false,
    searchAttributes: [],
    signal: new AbortController().signal,
    ...options,
  });
  onTestFinished(() => services.stop());
  return services;
}

export async function query(url: string, sql: string): Promise<Record<string, unknown>[]> {
  const client = new pg.Client(url).on('error', () => undefined);
  try {
    await client.connect();
    return (await client.query(sql)).rows;
  } finally {
    await client.end();
  }
}

export async function withTemporal<T>(
  { temporalAddress }: Addresses,
  use: (client: Client) => Promise<T>,
): Promise<T> {
  const connection = await Connection.connect({ address: temporalAddress });
  try {
    return await use(new Client({ connection }));
  } finally {
    await connection.close();
  }
}

/** Leaves a word in both servers. */
export async function writeNote(addresses: Addresses, note: string): Promise<void> {
  await query(addresses.databaseUrl, `create table note as select '${note}' as note`);
  await withTemporal(addresses, ({ workflow }) =>
    workflow.start('note', { workflowId: 'note', taskQueue: 'unserved', memo: { note } }),
  );
}

/** The word as PostgreSQL has it, and as Temporal has it. */
export async function readNotes(addresses: Addresses): Promise<unknown[]> {
  const [row] = await query(addresses.databaseUrl, 'select note from note');
  const { memo } = await withTemporal(addresses, ({ workflow }) => workflow.getHandle('note').describe());
  return [row?.note, memo?.note];
}
