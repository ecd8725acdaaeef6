import type { Logger } from 'pino';
import { type Catalog, connectCatalog, migrate } from '../db/catalog.ts';
import { ensureInstallation, findInstallationId, readRecoveryKey } from '../db/installation.ts';
import { SecretBox } from '../db/secret-box.ts';
import { HoldfastError, messageOf } from '../domain/errors.ts';
import { randomKey } from '../engine/crypto/keyring.ts';
import { createRecoveryKey } from '../engine/crypto/recovery-key.ts';
import type { DataFolder } from './data-folder.ts';
import { writeDurably } from './embedded/durable-files.ts';

const KEY_FILE = 'catalog.key';

export interface OpenCatalog extends AsyncDisposable {
  readonly catalog: Catalog;
  readonly installationId: string;
}

/** Connects, migrates, and on the first start makes the keys. */
export async function openCatalog(
  url: string,
  folder: DataFolder,
  log: Logger,
  signal: AbortSignal,
): Promise<OpenCatalog> {
  const db = connectCatalog(url, (error) => log.warn({ err: error }, 'A connection to the catalog broke'));
  try {
    await migrate(db);

    using _lock = await folder.setUpLock(signal);
    const isNew = (await findInstallationId(db)) === undefined;
    const catalog = { db, box: new SecretBox(await catalogKey(folder, isNew)) };
    const installationId = await ensureInstallation(catalog, createRecoveryKey());
    // A wrong catalog key must stop the start, and not some job in the night.
    await readRecoveryKey(catalog);
    return { catalog, installationId, [Symbol.asyncDispose]: () => db.destroy() };
  } catch (error) {
    await db.destroy();
    if (error instanceof HoldfastError) throw error;
    throw new HoldfastError(
      'startup_failed',
      `The catalog could not be opened: ${messageOf(error) || 'no answer'}`,
      {
        hint: 'Check DATABASE_URL. It must name a PostgreSQL database that Holdfast has to itself.',
        cause: error,
      },
    );
  }
}

async function catalogKey(folder: DataFolder, isNew: boolean): Promise<Buffer> {
  const given = process.env.HOLDFAST_CATALOG_KEY || undefined;
  if (given === undefined && isNew && (await folder.read(KEY_FILE)) === undefined) {
    await writeDurably(folder.file(KEY_FILE), `${randomKey()}\n`);
  }

  const key = (given ?? (await folder.read(KEY_FILE)))?.trim();
  if (key === undefined) {
    throw new HoldfastError(
      'key_invalid',
      `The catalog has secrets, and their key is not in ${folder.file(KEY_FILE)}.`,
      {
        hint: 'Copy that file from the data folder that made the catalog, or set HOLDFAST_CATALOG_KEY to its content.',
      },
    );
  }
  if (!/^[0-9a-f]{64}$/i.test(key)) {
    const source = given === undefined ? folder.file(KEY_FILE) : 'HOLDFAST_CATALOG_KEY';
    throw new HoldfastError('key_invalid', `${source} is not 64 hex digits.`, {
      hint: 'For a new catalog, make a key with: openssl rand -hex 32',
    });
  }
  return Buffer.from(key, 'hex');
}
