import { Option } from 'commander';
import type { Job, LogLine, StartedJobs } from '../domain/job.ts';
import { exitCodeOfJobs, setExitCode } from './exit-code.ts';
import { indent } from './format.ts';
import { summaryOf, titleOf, troubleOf } from './job-summary.ts';
import { jobApi, waitForJobs } from './job-watcher.ts';
import { notice, printResult } from './output.ts';
import type { Session } from './session.ts';
import { usageError } from './usage.ts';

const MAX_LOG_LINES = 20;

export interface WaitOptions {
  readonly wait: boolean;
}

export function noWaitOption(): Option {
  return new Option('--no-wait', 'print the jobs once they have started; needs a running server');
}

/** Starts jobs with `start`, sees them through, and reports on them. */
export async function runJobs(
  session: Session,
  { wait }: WaitOptions,
  start: () => Promise<Job[]>,
): Promise<void> {
  if (!wait && session.temporary) {
    throw usageError(
      '--no-wait needs a running server, or the jobs would stop with this command.',
      `Leave it out, or first start a server with: ${session.commandLine('up')}`,
    );
  }

  const started = await start();
  const jobs = wait || session.interrupts.first.aborted ? await waitForJobs(session, started) : started;

  printResult({ jobs }, [...jobs.flatMap(summaryOf), ...restoreAdvice(session, jobs)]);
  setExitCode(exitCodeOfJobs(jobs));
  for (const job of jobs) await reportTrouble(session, job);
}

export async function startJobs(session: Session, path: string, request: unknown): Promise<Job[]> {
  session.interrupts.first.throwIfAborted();
  return (await jobApi(session).post<StartedJobs>(path, request)).jobs;
}

function restoreAdvice({ commandLine }: Session, jobs: readonly Job[]): string[] {
  const commands = jobs.flatMap(({ kind, restorePointId }) =>
    kind === 'backup' && restorePointId ? [commandLine('restore', restorePointId, '--to', './restored')] : [],
  );
  return commands.length === 0 ? [] : ['', 'To restore:', ...indent(commands)];
}

async function reportTrouble(session: Session, job: Job): Promise<void> {
  const trouble = troubleOf(job);
  const hasLog = job.status === 'failed' || job.status === 'warning';
  if (job.status === 'interrupted' || (trouble.length === 0 && !hasLog)) return;

  notice('', `${titleOf(job)}:`, ...indent(trouble));
  if (!hasLog) return;

  // The job's outcome is known and printed; failing to fetch its log must not change that.
  const log = await troubledLines(session, job).catch(() => undefined);
  const untold = log?.filter(({ message }) => !trouble.some((line) => line.endsWith(message))) ?? [];
  notice(...indent(untold.slice(0, MAX_LOG_LINES).map(({ level, message }) => `${level}: ${message}`)));
  if (!log || log.length > MAX_LOG_LINES)
    notice(`  For the whole log, run: ${session.commandLine('job', job.id)}`);
}

/** The first warnings and errors: one more than are shown, to tell whether there are more. */
async function troubledLines({ api, interrupts }: Session, job: Job): Promise<LogLine[]> {
  const lines = new Map<string, LogLine>();
  for (const level of ['warning', 'error']) {
    const { items } = await api
      .with({ signal: interrupts.second })
      .list<LogLine>(`/jobs/${job.id}/log`, { level }, MAX_LOG_LINES + 1);
    for (const line of items) lines.set(line.id, line);
  }
  return [...lines.values()].sort((a, b) => Number(a.id) - Number(b.id));
}
