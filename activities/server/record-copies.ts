import type { Catalog } from '../../db/catalog.ts';
import { createJob, type JobRow, lockJob, updateJob } from '../../db/jobs.ts';
import { type JobPlan, replicationPlan, verificationPlan } from '../../db/new-jobs.ts';
import { policyRowById } from '../../db/policies.ts';
import { type PointRow, recordCopy } from '../../db/restore-points.ts';
import type { Db } from '../../db/schema.ts';
import { type TargetRow, targetRowById, targetRowByName } from '../../db/targets.ts';
import { json } from '../../db/values.ts';
import { count } from '../../domain/count.ts';
import type { TargetResult } from '../../domain/job.ts';
import { type JobStart, startOf } from '../../domain/workflows.ts';
import type { Publication } from '../types.ts';
import { pointOf, requireRunning } from './job-facts.ts';

/** Records each copy whose manifest is stored, the result on every target, and the jobs that follow. */
export async function recordCopies(
  { db }: Catalog,
  jobId: string,
  publications: readonly Publication[],
): Promise<JobStart[]> {
  const job = requireRunning(await lockJob(db, jobId));
  const point = await pointOf(db, job);
  const results = new Map(job.targets.map((result) => [result.target, result]));
  const holders: TargetRow[] = [];

  for (const publication of publications) {
    const target = await targetRowById(db, publication.targetId);
    results.set(target.name, withPublication(results.get(target.name), target.name, publication));
    if (!('error' in publication)) holders.push(target);
  }

  if (!job.state.recorded) {
    for (const { id } of holders) await recordCopy(db, { restorePointId: point.id, targetId: id });
    await saveResults(db, job, holders.length > 0 ? point : undefined, [...results.values()]);
  }

  const starts: JobStart[] = [];
  for (const plan of await followUps(db, job, point, holders)) {
    starts.push(startOf(await createJob(db, { ...plan, trigger: 'follow-up', parentJobId: jobId })));
  }
  return starts;
}

function withPublication(
  earlier: TargetResult | undefined,
  target: string,
  publication: Publication,
): TargetResult {
  const { bytesStored = 0, unchecked = 0 } = earlier ?? {};
  if ('error' in publication)
    return { target, status: 'failed', bytesStored, unchecked, error: publication.error };

  const totals = {
    bytesStored: bytesStored + publication.bytesStored,
    unchecked: unchecked + publication.unchecked,
  };
  return { target, status: totals.unchecked > 0 ? 'warning' : 'succeeded', ...totals, error: null };
}

function saveResults(
  db: Db,
  job: JobRow,
  point: PointRow | undefined,
  results: TargetResult[],
): Promise<void> {
  const sum = (of: readonly TargetResult[]): number =>
    of.reduce((total, { bytesStored }) => total + bytesStored, 0);
  // A replication publishes in its main step, whose figures the job has already.
  const bytesStored = job.stats.bytesStored + (job.kind === 'backup' ? sum(results) - sum(job.targets) : 0);
  return updateJob(db, job.id, {
    restorePointId: point?.id,
    targets: json(results),
    // A synthetic full has had no main step to count these.
    progress:
      point && job.request.type === 'synthetic'
        ? json({ ...job.progress, files: point.files, bytes: point.bytes, totalBytes: point.bytes })
        : undefined,
    stats: json({ ...job.stats, files: point?.files ?? job.stats.files, bytesStored }),
    warnings: json([
      ...job.warnings,
      ...(point ? [...warningsOfPoint(job, point), ...results.flatMap(warningsOf)] : []),
    ]),
    state: json({ ...job.state, recorded: true }),
  });
}

function warningsOfPoint(job: JobRow, point: PointRow): string[] {
  const inheritsGaps = job.request.type === 'synthetic' && point.status === 'partial';
  return inheritsGaps ? ['It was made from a partial restore point, and lacks the same files.'] : [];
}

function warningsOf({ target, unchecked, error }: TargetResult): string[] {
  if (error) return [`No copy was made on target "${target}". ${error.message}`];
  if (unchecked === 0) return [];
  return [
    `Target "${target}" did not answer when asked about ${count(unchecked, 'object')} that it had stored. Verify this copy.`,
  ];
}

async function followUps(
  db: Db,
  job: JobRow,
  point: PointRow,
  holders: readonly TargetRow[],
): Promise<JobPlan[]> {
  const { verify, replicas } = job.state.backup?.policy ?? (await policyRowById(db, job.policyId)).config;
  const checked = verify.afterBackup ? holders : [];
  const plans = checked.map((target) => verificationPlan(point, target, 'sample', verify.sampleFiles));

  for (const { target } of job.kind === 'backup' && holders.length > 0 ? replicas : []) {
    plans.push(replicationPlan(point, await targetRowByName(db, job.organization, target)));
  }
  return plans;
}
