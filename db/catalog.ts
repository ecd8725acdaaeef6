import { CamelCasePlugin, Kysely, PostgresDialect } from 'kysely';
import { type Migration, Migrator } from 'kysely/migration';
import pg from 'pg';
import { HoldfastError, messageOf } from '../domain/errors.ts';
import * as initial from './migrations/0001-initial.ts';
import type { Db, Tables } from './schema.ts';
import type { SecretBox } from './secret-box.ts';

export interface Catalog {
  readonly db: Db;
  readonly box: SecretBox;
}

const MIGRATIONS: Record<string, Migration> = { '0001-initial': initial };

const CONNECT_TIMEOUT_MS = 10_000;

/** `onLost` hears of connections that broke. The pool makes new ones by itself. */
export function connectCatalog(url: string, onLost: (error: Error) => void): Db {
  const types = new pg.TypeOverrides();
  // Counts and sizes stay far below 2^53.
  types.setTypeParser(pg.types.builtins.INT8, Number);

  const pool = new pg.Pool({
    connectionString: url,
    types,
    keepAlive: true,
    connectionTimeoutMillis: CONNECT_TIMEOUT_MS,
  });
  // Without a listener on the pool and on each connection in use, a restart of PostgreSQL ends this process.
  pool.on('error', () => undefined);
  // A pool has ended before its sockets have closed, so the embedded server's stop may still reach them.
  pool.on('connect', (client) => client.on('error', (error) => pool.ending || onLost(error)));

  const plugins = [new CamelCasePlugin({ maintainNestedObjectKeys: true })];
  return new Kysely<Tables>({ dialect: new PostgresDialect({ pool }), plugins });
}

/** Safe when several processes start at once: the migrator takes a lock. */
export async function migrate(db: Db): Promise<void> {
  const migrator = new Migrator({
    db: db.withoutPlugins(),
    provider: { getMigrations: async () => MIGRATIONS },
    migrationTableName: 'holdfast_migrations',
    migrationLockTableName: 'holdfast_migration_lock',
  });
  const { error } = await migrator.migrateToLatest();
  if (error === undefined) return;

  if (/previously executed migration .* is missing/.test(messageOf(error))) {
    throw new HoldfastError(
      'schema_version_mismatch',
      'The catalog was made by a newer Holdfast than this one.',
      {
        hint: 'Upgrade Holdfast. The catalog has not been changed.',
        cause: error,
      },
    );
  }
  throw error;
}

export function inTransaction<Result>(
  catalog: Catalog,
  work: (catalog: Catalog) => Promise<Result>,
): Promise<Result> {
  return catalog.db.transaction().execute((db) => work({ ...catalog, db }));
}
