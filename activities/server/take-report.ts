import { appendLog } from '../../db/job-log.ts';
import { type JobRow, lockJob, updateJob } from '../../db/jobs.ts';
import { clearPack, recordUsage, suspectPack } from '../../db/repositories.ts';
import { setVerification } from '../../db/restore-points.ts';
import type { Db, JobState } from '../../db/schema.ts';
import { targetRowByName } from '../../db/targets.ts';
import { json } from '../../db/values.ts';
import type { TargetResult } from '../../domain/job.ts';
import type { TargetOutcome } from '../../engine/target/copy-writer.ts';
import type { PackFindings, Report } from '../control-plane.ts';
import { outOfTurn, pointOf } from './job-facts.ts';

/** Keeps what a node reports, unless a later attempt has taken over. */
export async function takeReport(db: Db, report: Report): Promise<void> {
  const job = await lockJob(db, report.jobId);
  const isCurrent = job.status === 'running' && (report.attempt ?? job.attempt) === job.attempt;
  if (!isCurrent) throw outOfTurn(job, 'has gone on without this attempt');

  await appendLog(db, job.id, report.lines ?? []);
  for (const findings of report.packs ?? []) await takeFindings(db, job, findings);
  for (const { target, bytesHeld } of report.usage ?? []) await takeUsage(db, job, target, bytesHeld);
  if (report.attempt === undefined) return;

  const { attempt, progress, stats, warnings, outcomes, snapshot, checkpoint, restoreBegan, error } = report;
  const learned: JobState = {
    ...(snapshot && { captured: { attempt, snapshot } }),
    ...(checkpoint && { checkpoint }),
    ...(restoreBegan && { restoreBegan }),
    ...(error && { error }),
  };
  await updateJob(db, job.id, {
    attempt,
    state: Object.keys(learned).length > 0 ? json({ ...job.state, ...learned }) : undefined,
    progress: progress && json(progress),
    stats: stats && json(stats),
    warnings: warnings && json(warnings),
    targets: outcomes && json(outcomes.map(toResult)),
  });
}

/** A target has not succeeded until its manifest is stored, so till then one with no error is `pending`. */
function toResult({ target, bytesStored, unchecked, error }: TargetOutcome): TargetResult {
  return { target, status: error ? 'failed' : 'pending', bytesStored, unchecked, error };
}

async function takeFindings(db: Db, job: JobRow, { target, damaged, cleared }: PackFindings): Promise<void> {
  const { id: targetId } = await targetRowByName(db, job.organization, target);
  const place = { targetId, repositoryId: await repositoryOf(db, job) };
  for (const hash of cleared) await clearPack(db, place, hash);
  for (const hash of damaged) await suspectPack(db, place, hash);

  // Whichever job came upon the damage, the copy must no longer pass for sound.
  if (damaged.length > 0 && job.restorePointId !== null) {
    await setVerification(db, { restorePointId: job.restorePointId, targetId }, 'failed', job);
  }
}

async function takeUsage(db: Db, job: JobRow, target: string, bytesHeld: number | undefined): Promise<void> {
  if (bytesHeld === undefined) return;
  const { id: targetId } = await targetRowByName(db, job.organization, target);
  await recordUsage(db, { targetId, repositoryId: await repositoryOf(db, job) }, bytesHeld);
}

async function repositoryOf(db: Db, job: JobRow): Promise<string> {
  return job.state.backup?.repositoryId ?? (await pointOf(db, job)).repositoryId;
}
