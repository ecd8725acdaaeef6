import { hash, randomBytes } from 'node:crypto';
import { sql } from 'kysely';
import { DEFAULT_SETTINGS, type Settings, type SettingsChange } from '../domain/settings.ts';
import type { Catalog } from './catalog.ts';
import type { Db } from './schema.ts';
import { json, newId } from './values.ts';

const RECOVERY_KEY_PLACE = 'recovery key';

export async function findInstallationId(db: Db): Promise<string | undefined> {
  return (await db.selectFrom('installation').select('id').executeTakeFirst())?.id;
}

/** The first process to get here wins. Returns the installation's ID. */
export async function ensureInstallation({ db, box }: Catalog, newRecoveryKey: string): Promise<string> {
  await db
    .insertInto('installation')
    .values({ id: newId(), sealedRecoveryKey: box.seal(RECOVERY_KEY_PLACE, newRecoveryKey) })
    .onConflict((conflict) => conflict.doNothing())
    .execute();
  return (await db.selectFrom('installation').select('id').executeTakeFirstOrThrow()).id;
}

export async function readRecoveryKey({ db, box }: Catalog): Promise<string> {
  const row = await db.selectFrom('installation').select('sealedRecoveryKey').executeTakeFirstOrThrow();
  return box.open(RECOVERY_KEY_PLACE, row.sealedRecoveryKey);
}

/** Runs `announce` in just one start of one process. If it fails or is killed, the next start runs it. */
export function announceKeyOnce(db: Db, announce: () => Promise<void>): Promise<void> {
  return db.transaction().execute(async (transaction) => {
    const claimed = await transaction
      .updateTable('installation')
      .set({ keyAnnounced: true })
      .where('keyAnnounced', '=', false)
      .returning('id')
      .executeTakeFirst();
    if (claimed) await announce();
  });
}

export async function readSettings(db: Db): Promise<Settings> {
  const { settings } = await db.selectFrom('installation').select('settings').executeTakeFirstOrThrow();
  return { ...DEFAULT_SETTINGS, ...settings };
}

export async function changeSettings(db: Db, change: SettingsChange): Promise<void> {
  await db
    .updateTable('installation')
    .set({ settings: sql`settings || ${json(change)}::jsonb` })
    .execute();
}

/** A token has 256 random bits, so a fast hash is enough to keep it out of the catalog. */
export async function createToken(db: Db): Promise<string> {
  const token = `hf_${randomBytes(32).toString('base64url')}`;
  await db
    .insertInto('apiTokens')
    .values({ hash: hash('sha256', token) })
    .execute();
  return token;
}

export async function isValidToken(db: Db, token: string): Promise<boolean> {
  const found = db.selectFrom('apiTokens').select('hash').where('hash', '=', hash('sha256', token));
  return (await found.executeTakeFirst()) !== undefined;
}
