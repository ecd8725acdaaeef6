import { type Selectable, type SelectQueryBuilder, sql } from 'kysely';
import { HoldfastError } from '../domain/errors.ts';
import type { Page } from '../domain/page.ts';
import { PublicTargetConfig, type Target, type TargetConfig, type TargetQuery } from '../domain/target.ts';
import type { Catalog } from './catalog.ts';
import type { Db, Tables } from './schema.ts';
import { json, newId, toPage } from './values.ts';

export type TargetRow = Selectable<Tables['targets']>;

export interface TargetCheck {
  readonly config: TargetConfig;
  /** Whether a place without a marker may be given one. */
  readonly initialise: boolean;
}

/** Packs, indexes and key slots as the last job to write there listed them, plus the manifests. */
export const usedBytes = sql<number>`(
  (select coalesce(sum(bytes), 0) from target_usage where target_id = targets.id) +
  (select coalesce(sum(octet_length(manifest)), 0) from copies
    join restore_points on restore_points.id = restore_point_id where target_id = targets.id)
)::bigint`;

const placeOf = (organization: string, name: string): string => `target ${organization}/${name}`;

function withUsage(
  db: Db,
  organization: string,
): SelectQueryBuilder<Tables, 'targets', TargetRow & { usedBytes: number }> {
  return db
    .selectFrom('targets')
    .selectAll()
    .select(usedBytes.as('usedBytes'))
    .where('organization', '=', organization);
}

function toTarget(row: TargetRow & { usedBytes: number }): Target {
  const { id, organization, usedBytes } = row;
  const times = { createdAt: row.createdAt.toISOString(), updatedAt: row.updatedAt.toISOString() };
  return { id, organization, ...row.config, usedBytes, ...times };
}

function noTarget(name: string): HoldfastError {
  return new HoldfastError('not_found', `No target is named "${name}".`, {
    hint: '`holdfast targets` lists them.',
  });
}

export async function listTargets(db: Db, organization: string, query: TargetQuery): Promise<Page<Target>> {
  let select = withUsage(db, organization)
    .orderBy('name')
    .limit(query.limit + 1);
  if (query.cursor) select = select.where('name', '>', query.cursor);
  if (query.type) select = select.where('type', '=', query.type);
  return toPage(await select.execute(), query, ({ name }) => name, toTarget);
}

export async function getTarget(db: Db, organization: string, name: string): Promise<Target> {
  const select = withUsage(db, organization).where('name', '=', name);
  return toTarget(await select.executeTakeFirstOrThrow(() => noTarget(name)));
}

export function targetRows(db: Db, organization: string): Promise<TargetRow[]> {
  return db
    .selectFrom('targets')
    .selectAll()
    .where('organization', '=', organization)
    .orderBy('name')
    .execute();
}

export function targetRowByName(db: Db, organization: string, name: string): Promise<TargetRow> {
  const select = db.selectFrom('targets').selectAll().where('organization', '=', organization);
  return select.where('name', '=', name).executeTakeFirstOrThrow(() => noTarget(name));
}

export function targetRowById(db: Db, id: string): Promise<TargetRow> {
  return db.selectFrom('targets').selectAll().where('id', '=', id).executeTakeFirstOrThrow();
}

/** With the credentials. */
export function openTargetConfig({ box }: Catalog, row: TargetRow): TargetConfig {
  return box.open(placeOf(row.organization, row.name), row.sealedConfig);
}

export async function saveTarget(
  { db, box }: Catalog,
  organization: string,
  config: TargetConfig,
  found: { readonly engineId: string; readonly markerId: string },
): Promise<void> {
  const values = {
    ...found,
    type: config.type,
    config: json(PublicTargetConfig.parse(config)),
    sealedConfig: box.seal(placeOf(organization, config.name), config),
  };
  await db
    .insertInto('targets')
    .values({ id: newId(), organization, name: config.name, ...values })
    .onConflict((conflict) =>
      conflict.columns(['organization', 'name']).doUpdateSet({ ...values, updatedAt: new Date() }),
    )
    .execute();
}

export async function holdsCopies(db: Db, targetId: string): Promise<boolean> {
  const copy = db.selectFrom('copies').select('targetId').where('targetId', '=', targetId).limit(1);
  return (await copy.executeTakeFirst()) !== undefined;
}

/** Keeps the check in the catalog while `run` runs, since credentials may not go into a workflow's input. */
export async function withTargetCheck<Result>(
  { db, box }: Catalog,
  { config, initialise }: TargetCheck,
  run: (checkId: string) => Promise<Result>,
): Promise<Result> {
  const id = newId();
  await db
    .insertInto('targetChecks')
    .values({ id, initialise, sealedConfig: box.seal(`target check ${id}`, config) })
    .execute();
  try {
    return await run(id);
  } finally {
    // This also sweeps up after a process that was killed here.
    await db
      .deleteFrom('targetChecks')
      .where((where) => where('id', '=', id).or('createdAt', '<', sql<Date>`now() - interval '1 hour'`))
      .execute();
  }
}

export async function readTargetCheck({ db, box }: Catalog, id: string): Promise<TargetCheck> {
  const row = await db
    .selectFrom('targetChecks')
    .selectAll()
    .where('id', '=', id)
    .executeTakeFirstOrThrow(() => new HoldfastError('not_found', `There is no target check ${id}.`));
  return { config: box.open(`target check ${id}`, row.sealedConfig), initialise: row.initialise };
}
