import { type Insertable, type Selectable, type SelectQueryBuilder, sql } from 'kysely';
import { HoldfastError } from '../domain/errors.ts';
import type { Page } from '../domain/page.ts';
import {
  type Copy,
  RestorePoint,
  type RestorePointQuery,
  type VerificationStatus,
} from '../domain/restore-point.ts';
import type { JobRow, JobSubject } from './jobs.ts';
import type { Db, Tables } from './schema.ts';
import type { TargetRow } from './targets.ts';
import { toPage } from './values.ts';

export type PointRow = Selectable<Tables['restorePoints']> & JobSubject;

export interface CopyKey {
  readonly restorePointId: string;
  readonly targetId: string;
}

type PointTables = 'restorePoints' | 'repositories' | 'policies' | 'nodes';

const UNVERIFIED = { verification: 'pending', verifiedDepth: null, verifiedAt: null } as const;

const copiesOfPoint = sql<Copy[]>`(
  select coalesce(json_agg(json_build_object(
    'target', targets.name,
    'verification', verification,
    'verifiedDepth', verified_depth,
    'verifiedAt', to_char(verified_at at time zone 'UTC', 'YYYY-MM-DD"T"HH24:MI:SS.MS"Z"')
  ) order by targets.name), '[]')
  from copies join targets on targets.id = target_id where restore_point_id = restore_points.id
)`;

function selectPoints(db: Db): SelectQueryBuilder<Tables, PointTables, PointRow> {
  return db
    .selectFrom('restorePoints')
    .innerJoin('repositories', 'repositories.id', 'restorePoints.repositoryId')
    .innerJoin('policies', 'policies.id', 'repositories.policyId')
    .innerJoin('nodes', 'nodes.id', 'repositories.hostId')
    .selectAll('restorePoints')
    .select(['policies.organization', 'policyId', 'policies.name as policy', 'hostId', 'nodes.name as host']);
}

function selectPublished(
  db: Db,
  organization: string,
): SelectQueryBuilder<Tables, PointTables, PointRow & { copies: Copy[] }> {
  return selectPoints(db)
    .select(copiesOfPoint.as('copies'))
    .where('published', '=', true)
    .where('policies.organization', '=', organization);
}

export function toRestorePoint(row: PointRow & { copies: Copy[] }): RestorePoint {
  return RestorePoint.parse({ ...row, createdAt: row.createdAt.toISOString() });
}

export async function listRestorePoints(
  db: Db,
  organization: string,
  query: RestorePointQuery,
): Promise<Page<RestorePoint>> {
  const rows = await selectMatching(db, organization, query)
    .limit(query.limit + 1)
    .execute();
  return toPage(rows, query, ({ id }) => id, toRestorePoint);
}

/** Those that can still be read, newest first. */
export function livePoints(db: Db, organization: string, query: RestorePointQuery): Promise<PointRow[]> {
  return selectMatching(db, organization, query)
    .where('status', '!=', 'expired')
    .limit(query.limit)
    .execute();
}

function selectMatching(
  db: Db,
  organization: string,
  query: RestorePointQuery,
): ReturnType<typeof selectPublished> {
  const { cursor, policy, host, status, target, verification } = query;
  let select = selectPublished(db, organization);
  if (cursor)
    select = select.where(
      'serial',
      '<',
      sql<number>`(select serial from restore_points where id = ${cursor})`,
    );
  if (policy) select = select.where('policies.name', '=', policy);
  if (host) select = select.where('nodes.name', '=', host);
  if (status) select = select.where('status', '=', status);
  if (target || verification) {
    const copies = db
      .selectFrom('copies')
      .innerJoin('targets', 'targets.id', 'targetId')
      .select('restorePointId');
    select = select.where(
      'restorePoints.id',
      'in',
      copies.where(({ and }) => and({ name: target, verification })),
    );
  }
  return select.orderBy('serial', 'desc');
}

export function publishedPoint(
  db: Db,
  organization: string,
  id: string,
): Promise<PointRow & { copies: Copy[] }> {
  const missing = (): Error =>
    new HoldfastError('not_found', `There is no restore point ${id}.`, {
      hint: '`holdfast points` lists them.',
    });
  return selectPublished(db, organization)
    .where('restorePoints.id', '=', id)
    .executeTakeFirstOrThrow(missing);
}

export function pointRow(db: Db, id: string): Promise<PointRow> {
  return selectPoints(db).where('restorePoints.id', '=', id).executeTakeFirstOrThrow();
}

export function pointOfJob(db: Db, jobId: string): Promise<PointRow | undefined> {
  return selectPoints(db).where('jobId', '=', jobId).executeTakeFirst();
}

/** Across repositories, since a change of cipher must not make an emptied source look like a first backup. */
export function latestPoint(
  db: Db,
  { policyId, hostId }: Pick<JobSubject, 'policyId' | 'hostId'>,
): Promise<PointRow | undefined> {
  return selectPoints(db)
    .where(({ and }) => and({ policyId, hostId, published: true }))
    .where('status', '!=', 'expired')
    .orderBy('serial', 'desc')
    .limit(1)
    .executeTakeFirst();
}

export async function insertPoint(db: Db, point: Insertable<Tables['restorePoints']>): Promise<void> {
  await db.insertInto('restorePoints').values(point).execute();
}

/** A copy that is written again has its verification to come again. */
export async function recordCopy(db: Db, copy: CopyKey): Promise<void> {
  await db
    .insertInto('copies')
    .values(copy)
    .onConflict((conflict) => conflict.columns(['restorePointId', 'targetId']).doUpdateSet(UNVERIFIED))
    .execute();
  await db
    .updateTable('restorePoints')
    .set({ published: true })
    .where('id', '=', copy.restorePointId)
    .execute();
}

/** The targets that hold the point, best first: not known to be damaged, then near before far. */
export function targetsHolding(db: Db, restorePointId: string): Promise<TargetRow[]> {
  return targetsHoldingAny(db, [restorePointId]);
}

export function targetsHoldingAny(db: Db, restorePointIds: readonly string[]): Promise<TargetRow[]> {
  return db
    .selectFrom('copies')
    .innerJoin('targets', 'targets.id', 'targetId')
    .selectAll('targets')
    .where('restorePointId', 'in', restorePointIds)
    .groupBy('targets.id')
    .orderBy(sql`bool_or(verification = 'failed')`)
    .orderBy(sql`type <> 'local'`)
    .orderBy('name')
    .execute();
}

/** The targets that hold the point, or just the named one. */
export async function holdersOf(
  db: Db,
  id: string,
  name: string | undefined,
): Promise<[TargetRow, ...TargetRow[]]> {
  const all = await targetsHolding(db, id);
  const [first, ...rest] = all.filter((target) => name === undefined || target.name === name);
  if (first) return [first, ...rest];

  throw new HoldfastError('not_found', `Restore point ${id} has no copy on "${name}".`, {
    hint: `It has copies on: ${all.map((target) => target.name).join(', ')}`,
  });
}

/** `finder` is the job that came to this verdict. */
export async function setVerification(
  db: Db,
  copy: CopyKey,
  verification: VerificationStatus,
  finder: Pick<JobRow, 'request' | 'startedAt'>,
): Promise<void> {
  let update = db
    .updateTable('copies')
    .set({ verification, verifiedDepth: finder.request.depth ?? null, verifiedAt: new Date() })
    .where(({ and }) => and({ ...copy }));
  // A check that did not finish says nothing against damage that was seen.
  if (verification === 'partial') update = update.where('verification', '!=', 'failed');
  // Nor does one that began before the damage was seen, and so did not know where to look.
  if (verification === 'passed') {
    update = update.where((where) =>
      where('verification', '!=', 'failed').or('verifiedAt', '<', finder.startedAt),
    );
  }
  await update.execute();
}

/** For a target whose disk was replaced. Returns whether it had any. */
export async function unverifyCopiesOn(db: Db, targetId: string): Promise<boolean> {
  const update = db.updateTable('copies').set(UNVERIFIED).where('targetId', '=', targetId);
  return (await update.executeTakeFirst()).numUpdatedRows > 0n;
}
