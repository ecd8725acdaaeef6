import { type Selectable, sql } from 'kysely';
import { HoldfastError } from '../domain/errors.ts';
import type { Page } from '../domain/page.ts';
import type { Policy, PolicyConfig, PolicyQuery } from '../domain/policy.ts';
import type { Db, Tables } from './schema.ts';
import { json, newId, toPage } from './values.ts';

export type PolicyRow = Selectable<Tables['policies']>;

export function toPolicy({ id, organization, config, createdAt, updatedAt }: PolicyRow): Policy {
  return {
    id,
    organization,
    ...config,
    createdAt: createdAt.toISOString(),
    updatedAt: updatedAt.toISOString(),
  };
}

export async function listPolicies(db: Db, organization: string, query: PolicyQuery): Promise<Page<Policy>> {
  const has = (part: object): ReturnType<typeof sql<boolean>> => sql<boolean>`config @> ${json(part)}::jsonb`;
  const { cursor, host, target } = query;

  let select = db.selectFrom('policies').selectAll().where('organization', '=', organization);
  if (cursor) select = select.where('name', '>', cursor);
  if (host) select = select.where(has({ hosts: [host] }));
  if (target)
    select = select.where(({ or }) => or([has({ targets: [target] }), has({ replicas: [{ target }] })]));

  const rows = await select
    .orderBy('name')
    .limit(query.limit + 1)
    .execute();
  return toPage(rows, query, ({ name }) => name, toPolicy);
}

export function policyRows(db: Db, organization: string): Promise<PolicyRow[]> {
  return db.selectFrom('policies').selectAll().where('organization', '=', organization).execute();
}

export function policyRowByName(db: Db, organization: string, name: string): Promise<PolicyRow> {
  const missing = (): Error =>
    new HoldfastError('not_found', `No policy is named "${name}".`, {
      hint: '`holdfast policies` lists them.',
    });
  const select = db.selectFrom('policies').selectAll().where('organization', '=', organization);
  return select.where('name', '=', name).executeTakeFirstOrThrow(missing);
}

export function policyRowById(db: Db, id: string): Promise<PolicyRow> {
  const missing = (): Error => new HoldfastError('not_found', `There is no policy ${id}.`);
  return db.selectFrom('policies').selectAll().where('id', '=', id).executeTakeFirstOrThrow(missing);
}

export async function savePolicy(db: Db, organization: string, config: PolicyConfig): Promise<void> {
  const values = { config: json(config), schedulesSynced: false };
  await db
    .insertInto('policies')
    .values({ id: newId(), organization, name: config.name, ...values })
    .onConflict((conflict) =>
      conflict.columns(['organization', 'name']).doUpdateSet({ ...values, updatedAt: new Date() }),
    )
    .execute();
}

/** Hands each policy whose schedules are out of date to `sync`. The row stays locked, so no edit is missed. */
export async function syncEachPolicy(db: Db, sync: (policy: PolicyRow) => Promise<void>): Promise<void> {
  const stale = await db.selectFrom('policies').select('id').where('schedulesSynced', '=', false).execute();
  for (const { id } of stale) {
    await db.transaction().execute(async (transaction) => {
      const policy = await transaction
        .updateTable('policies')
        .set({ schedulesSynced: true })
        .where('id', '=', id)
        .where('schedulesSynced', '=', false)
        .returningAll()
        .executeTakeFirst();
      if (policy) await sync(policy);
    });
  }
}

export function scheduledPolicies(db: Db): Promise<PolicyRow[]> {
  return db.selectFrom('policies').selectAll().where(sql<boolean>`config ? 'schedule'`).execute();
}

export async function markSchedulesStale(db: Db, id: string): Promise<void> {
  await db.updateTable('policies').set({ schedulesSynced: false }).where('id', '=', id).execute();
}
