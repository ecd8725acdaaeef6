import { sql } from 'kysely';
import { type JobStatus, OPEN_STATUSES } from '../domain/job.ts';
import type { PolicyHealth, Status } from '../domain/status.ts';
import type { Db } from './schema.ts';
import { usedBytes } from './targets.ts';

/** A node that has not been heard from for this long is offline. */
const OFFLINE_AFTER = '3 minutes';

interface HealthRow {
  organization: string;
  policy: string;
  host: string;
  lastStatus: JobStatus | null;
  lastGood: Date | null;
  rpoBreached: boolean;
}

export interface Gauges {
  readonly targets: { name: string; type: string; usedBytes: number }[];
  readonly nodes: { name: string; role: string; online: boolean }[];
  readonly breachedPolicies: number;
}

/** One row for each policy and host. A good backup is one that made a restore point, dated when it read. */
async function healthRows(db: Db): Promise<HealthRow[]> {
  const { rows } = await sql<HealthRow>`
    select policies.organization, policies.name as policy, nodes.name as host, last_good,
      (select status from jobs
        where policy_id = policies.id and host_id = nodes.id and kind = 'backup'
          and status <> all(${[...OPEN_STATUSES, 'skipped']})
        order by id desc limit 1) as last_status,
      (config->>'enabled')::boolean and config ? 'rpoHours' and
        coalesce(last_good < now() - (config->>'rpoHours')::float * interval '1 hour', true) as rpo_breached
    from policies
    join nodes on nodes.organization = policies.organization and config->'hosts' ? nodes.name,
    lateral (
      select max(captured_at) as last_good from restore_points
      join repositories on repositories.id = repository_id
      where policy_id = policies.id and host_id = nodes.id and published
    ) points
    order by policy, host
  `.execute(db);
  return rows;
}

export async function readStatus(
  db: Db,
  organization: string,
): Promise<Pick<Status, 'targets' | 'restorePoints' | 'openJobs' | 'policies'>> {
  const counts = await db
    .selectNoFrom([
      sql<number>`(select count(*) from targets where organization = ${organization})`.as('targets'),
      sql<number>`(select count(*) from restore_points join jobs on jobs.id = job_id
        where published and organization = ${organization})`.as('restorePoints'),
      sql<number>`(select count(*) from jobs
        where status = any(${OPEN_STATUSES}) and organization = ${organization})`.as('openJobs'),
    ])
    .executeTakeFirstOrThrow();

  const toHealth = ({ policy, host, lastStatus, lastGood, rpoBreached }: HealthRow): PolicyHealth => ({
    policy,
    host,
    lastStatus,
    lastGoodBackupAt: lastGood?.toISOString() ?? null,
    rpoBreached,
  });
  const rows = (await healthRows(db)).filter((row) => row.organization === organization);
  return { ...counts, policies: rows.map(toHealth) };
}

export async function readGauges(db: Db): Promise<Gauges> {
  const isOnline = sql<boolean>`coalesce(last_seen_at > now() - ${OFFLINE_AFTER}::interval, false)`;
  const breaches = (await healthRows(db)).filter(({ rpoBreached }) => rpoBreached);
  return {
    targets: await db
      .selectFrom('targets')
      .select(['name', 'type', usedBytes.as('usedBytes')])
      .execute(),
    nodes: await db
      .selectFrom('nodes')
      .select(['name', 'role', isOnline.as('online')])
      .execute(),
    breachedPolicies: new Set(breaches.map(({ organization, policy }) => `${organization}/${policy}`)).size,
  };
}
