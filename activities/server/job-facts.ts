import { activityInfo } from '@temporalio/activity';
import type { Catalog } from '../../db/catalog.ts';
import type { JobRow } from '../../db/jobs.ts';
import { openRepository } from '../../db/repositories.ts';
import { type PointRow, pointOfJob, pointRow } from '../../db/restore-points.ts';
import type { Db, JobState } from '../../db/schema.ts';
import { HoldfastError } from '../../domain/errors.ts';
import type { Keyring } from '../../engine/crypto/keyring.ts';
import { type Manifest, openManifest } from '../../engine/format/manifest.ts';

export interface OpenedPoint {
  readonly keyring: Keyring;
  readonly keySlots: string[];
  readonly manifest: Manifest;
}

/** A step that comes for a job which cannot take it: one that has ended, say, or is of another kind. */
export function outOfTurn(job: JobRow, problem: string): HoldfastError {
  return new HoldfastError('job_already_ended', `The ${job.kind} ${job.id} ${problem}.`);
}

export function requireRunning(job: JobRow): JobRow {
  if (job.status !== 'running') throw outOfTurn(job, `is not running: it is ${job.status}`);
  return job;
}

/** A workflow that was started by hand with a job's ID must neither run that job a second time nor end it. */
export function requireOwnWorkflow({ id, kind, workflowId }: JobRow): void {
  const { workflowExecution, workflowType } = activityInfo();
  if (workflowExecution?.workflowId === workflowId && workflowType === kind) return;
  throw new HoldfastError('invalid_request', `Job ${id} belongs to the ${kind} workflow ${workflowId}.`);
}

export function required<Value>(job: JobRow, value: Value | null | undefined, what: string): Value {
  if (value === null || value === undefined) throw outOfTurn(job, `has no ${what}`);
  return value;
}

export function backupPlanOf(job: JobRow): NonNullable<JobState['backup']> {
  return required(job, job.state.backup, 'backup plan');
}

/** The point that a job is about. A backup has one from when its manifest is signed. */
export async function pointOf(db: Db, job: JobRow): Promise<PointRow> {
  if (job.restorePointId !== null) return pointRow(db, job.restorePointId);
  return required(job, await pointOfJob(db, job.id), 'restore point');
}

export async function openPoint(catalog: Catalog, point: PointRow): Promise<OpenedPoint> {
  const { keyring, keySlots } = await openRepository<Keyring>(catalog, point.repositoryId);
  return { keyring, keySlots, manifest: openManifest(Buffer.from(point.manifest), keyring) };
}
