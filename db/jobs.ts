import { type Selectable, type SelectQueryBuilder, sql, type Updateable } from 'kysely';
import { HoldfastError } from '../domain/errors.ts';
import { type Job, type JobKind, type JobQuery, type JobTrigger, OPEN_STATUSES } from '../domain/job.ts';
import type { Page } from '../domain/page.ts';
import type { Source } from '../domain/policy.ts';
import { workflowIdOf } from '../domain/workflows.ts';
import type { Db, JobRequest, Tables } from './schema.ts';
import { json, newId, toPage } from './values.ts';

export type JobRow = Selectable<Tables['jobs']> & {
  policy: string;
  host: string;
  target: string | null;
  sourceType: Source['type'];
};

/** Whose data a job is about. */
export interface JobSubject {
  readonly organization: string;
  readonly policyId: string;
  readonly policy: string;
  readonly hostId: string;
  readonly host: string;
}

export interface NewJob {
  readonly kind: JobKind;
  readonly subject: JobSubject;
  readonly nodeId: string;
  readonly trigger: JobTrigger;
  readonly request: JobRequest;
  readonly restorePointId?: string;
  readonly targetId?: string;
  readonly parentJobId?: string;
  readonly dueAt?: Date;
}

function selectJobs(db: Db): SelectQueryBuilder<Tables, 'jobs', JobRow> {
  return db
    .selectFrom('jobs')
    .selectAll()
    .select([
      sql<string>`(select name from policies where id = jobs.policy_id)`.as('policy'),
      sql<Source['type']>`(select config->'source'->>'type' from policies where id = jobs.policy_id)`.as(
        'sourceType',
      ),
      sql<string>`(select name from nodes where id = jobs.host_id)`.as('host'),
      sql<string | null>`(select name from targets where id = jobs.target_id)`.as('target'),
    ]);
}

export function toJob({ request, createdAt, startedAt, finishedAt, ...row }: JobRow): Job {
  const { id, kind, status, organization, policy, host, trigger, parentJobId, workflowId, restorePointId } =
    row;
  const { target, attempt, progress, stats, targets, warnings, error } = row;
  return {
    ...{ id, kind, status, organization, policy, host, trigger, parentJobId, workflowId, restorePointId },
    ...{ target, attempt, progress, stats, targets, warnings, error },
    type: request.type ?? null,
    depth: request.depth ?? null,
    destination: request.restore?.destination ?? null,
    createdAt: createdAt.toISOString(),
    startedAt: startedAt?.toISOString() ?? null,
    finishedAt: finishedAt?.toISOString() ?? null,
  };
}

function noJob(id: string): HoldfastError {
  return new HoldfastError('not_found', `There is no job ${id}.`, { hint: '`holdfast jobs` lists them.' });
}

/** A follow-up or scheduled job is made once, however often this is repeated. Returns the new or earlier one. */
export async function createJob(db: Db, { subject, request, ...job }: NewJob): Promise<Job> {
  const id = newId();
  const { organization, policyId, hostId } = subject;
  const workflowId = workflowIdOf({ ...subject, id, kind: job.kind });
  await db
    .insertInto('jobs')
    .values({ ...job, id, organization, policyId, hostId, workflowId, request: json(request) })
    .onConflict((conflict) => conflict.doNothing())
    .execute();

  const { kind, parentJobId, targetId, dueAt } = job;
  const identity = parentJobId
    ? { parentJobId, kind, targetId }
    : dueAt
      ? { policyId, hostId, dueAt }
      : { id };
  let select = selectJobs(db).where(({ and }) => and(identity));
  if (dueAt) select = select.where(sql<string>`request->>'type'`, '=', request.type ?? '');
  return toJob(await select.executeTakeFirstOrThrow());
}

/** For a job whose workflow did not start. Returns false if it turns out to have started after all. */
export async function withdrawJob(db: Db, id: string): Promise<boolean> {
  const deletion = db.deleteFrom('jobs').where('id', '=', id).where('status', '=', 'pending');
  return (await deletion.executeTakeFirst()).numDeletedRows > 0n;
}

export function jobRow(db: Db, id: string): Promise<JobRow> {
  return selectJobs(db)
    .where('id', '=', id)
    .executeTakeFirstOrThrow(() => noJob(id));
}

/** Holds the row until the transaction ends. Every step that changes a job takes this first. */
export function lockJob(db: Db, id: string): Promise<JobRow> {
  return selectJobs(db)
    .where('id', '=', id)
    .forNoKeyUpdate()
    .executeTakeFirstOrThrow(() => noJob(id));
}

export async function getJob(db: Db, organization: string, id: string): Promise<Job> {
  const row = await jobRow(db, id);
  if (row.organization !== organization) throw noJob(id);
  return toJob(row);
}

export async function listJobs(db: Db, organization: string, query: JobQuery): Promise<Page<Job>> {
  const { cursor, policy, host, kind, status, parentJobId, restorePointId } = query;
  let select = selectJobs(db).where(({ and }) =>
    and({ organization, kind, status, parentJobId, restorePointId }),
  );
  if (cursor) select = select.where('id', '<', cursor);
  if (policy)
    select = select.where(
      'policyId',
      'in',
      db.selectFrom('policies').select('id').where('name', '=', policy),
    );
  if (host)
    select = select.where('hostId', 'in', db.selectFrom('nodes').select('id').where('name', '=', host));

  const rows = await select
    .orderBy('id', 'desc')
    .limit(query.limit + 1)
    .execute();
  return toPage(rows, query, ({ id }) => id, toJob);
}

export async function updateJob(db: Db, id: string, change: Updateable<Tables['jobs']>): Promise<void> {
  await db.updateTable('jobs').set(change).where('id', '=', id).execute();
}

/** Open jobs that ought to have a workflow by now. A follow-up gets its own only as its parent ends. */
export function jobsDueAWorkflow(db: Db, ageSeconds: number): Promise<JobRow[]> {
  const parentIsOpen = sql<boolean>`exists (
    select from jobs parent where parent.id = jobs.parent_job_id and parent.status = any(${OPEN_STATUSES}))`;
  return selectJobs(db)
    .where('status', 'in', OPEN_STATUSES)
    .where('createdAt', '<', sql<Date>`now() - make_interval(secs => ${ageSeconds})`)
    .where(({ not }) => not(parentIsOpen))
    .execute();
}
