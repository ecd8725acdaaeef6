import type { Selectable } from 'kysely';
import type { Cipher } from '../domain/policy.ts';
import type { Catalog } from './catalog.ts';
import type { Db, Tables } from './schema.ts';
import { json, newId } from './values.ts';

export type RepositoryRow = Selectable<Tables['repositories']>;

/** The cipher is part of it, so that turning encryption on never reuses chunks that were stored in clear. */
export interface RepositoryOwner {
  readonly policyId: string;
  readonly hostId: string;
  readonly cipher: Cipher;
}

/** One repository on one target. */
export interface CopyPlace {
  readonly targetId: string;
  readonly repositoryId: string;
}

const placeOf = (id: string): string => `keyring ${id}`;

export async function ensureRepository(
  { db, box }: Catalog,
  owner: RepositoryOwner,
  makeKeys: (id: string) => Promise<{ keyring: object; keySlots: string[] }>,
): Promise<RepositoryRow> {
  const select = db
    .selectFrom('repositories')
    .selectAll()
    .where(({ and }) => and({ ...owner }));
  const existing = await select.executeTakeFirst();
  if (existing) return existing;

  const id = newId();
  const { keyring, keySlots } = await makeKeys(id);
  await db
    .insertInto('repositories')
    .values({ id, ...owner, sealedKeyring: box.seal(placeOf(id), keyring), keySlots: json(keySlots) })
    .onConflict((conflict) => conflict.doNothing())
    .execute();
  return select.executeTakeFirstOrThrow();
}

/** The keyring's shape is the engine's business, so the caller names it. */
export async function openRepository<Keyring>(
  { db, box }: Catalog,
  id: string,
): Promise<{ keyring: Keyring; keySlots: string[] }> {
  const row = await db.selectFrom('repositories').selectAll().where('id', '=', id).executeTakeFirstOrThrow();
  return { keyring: box.open(placeOf(id), row.sealedKeyring), keySlots: row.keySlots };
}

export async function recordUsage(db: Db, place: CopyPlace, bytes: number): Promise<void> {
  await db
    .insertInto('targetUsage')
    .values({ ...place, bytes })
    .onConflict((conflict) => conflict.columns(['targetId', 'repositoryId']).doUpdateSet({ bytes }))
    .execute();
}

export async function suspectPacksAt(db: Db, place: CopyPlace): Promise<string[]> {
  const rows = await db
    .selectFrom('suspectPacks')
    .select('hash')
    .where(({ and }) => and({ ...place }))
    .execute();
  return rows.map(({ hash }) => hash);
}

export async function suspectPack(db: Db, place: CopyPlace, hash: string): Promise<void> {
  await db
    .insertInto('suspectPacks')
    .values({ ...place, hash })
    .onConflict((conflict) => conflict.doNothing())
    .execute();
}

export async function clearPack(db: Db, place: CopyPlace, hash: string): Promise<void> {
  await db
    .deleteFrom('suspectPacks')
    .where(({ and }) => and({ ...place, hash }))
    .execute();
}
