import { type Command, Option } from 'commander';
import { isOpen, type Job, JobKind, JobStatus, type LogLine } from '../../domain/job.ts';
import { formatTable, formatTime, indent } from '../format.ts';
import { pause } from '../interrupts.ts';
import { durationOf, summaryOf, troubleOf } from '../job-summary.ts';
import { OUTAGE_PATIENCE_MS, pollDelay, requestCancel } from '../job-watcher.ts';
import { type ListQuery, type ListView, limitOption, printList } from '../listing.ts';
import { notice, printResult } from '../output.ts';
import { progressBar } from '../progress-bar.ts';
import { type Session, withServer } from '../session.ts';
import { asId, asName } from '../usage.ts';

type JobFilters = ListQuery & {
  readonly parent?: string;
  readonly point?: string;
};

const JOBS: ListView<Job> = {
  path: '/jobs',
  plural: 'jobs',
  columns: {
    ID: (job) => job.id,
    CREATED: (job) => formatTime(job.createdAt),
    KIND: (job) => job.kind,
    POLICY: (job) => job.policy,
    HOST: (job) => job.host,
    STATUS: (job) => job.status,
    TOOK: (job) => durationOf(job) ?? '',
    ERROR: (job) => job.error?.code ?? '',
  },
};

export function addJobCommands(program: Command): void {
  program
    .command('jobs')
    .description('list jobs, newest first')
    .addOption(new Option('--kind <kind>', 'only those of this kind').choices(JobKind.options))
    .addOption(new Option('--status <status>', 'only those with this status').choices(JobStatus.options))
    .option('--policy <name>', 'only those of this policy', asName)
    .option('--host <name>', 'only those of this host', asName)
    .option('--point <id>', 'only those of this restore point', asId)
    .option('--parent <id>', 'only those that follow from this job', asId)
    .addOption(limitOption())
    .action(({ parent, point, ...filters }: JobFilters, command: Command) =>
      printList(command, JOBS, { ...filters, parentJobId: parent, restorePointId: point }),
    );

  program
    .command('job')
    .description('show a job and its log')
    .argument('<job>', 'the ID of a job', asId)
    .action((id: string, _: unknown, command: Command) =>
      withServer(command, (session) => show(session, id)),
    );

  program
    .command('cancel')
    .description('cancel a job, and wait until it has ended')
    .argument('<job>', 'the ID of a job', asId)
    .action((id: string, _: unknown, command: Command) =>
      withServer(command, (session) => cancel(session, id)),
    );
}

async function show({ api }: Session, id: string): Promise<void> {
  const job = await api.get<Job>(`/jobs/${id}`);
  const { items: log } = await api.list<LogLine>(`/jobs/${id}/log`);

  const logRows = log.map(({ time, level, message }) => [formatTime(time), level, message]);
  printResult({ jobs: [job], log }, [
    ...summaryOf(job),
    ...indent([...(isOpen(job.status) ? [progressBar('Progress:', job.progress)] : []), ...troubleOf(job)]),
    '',
    ...formatTable(factsOf(job)),
    ...(log.length > 0 ? ['', ...formatTable(logRows)] : []),
  ]);
}

function factsOf(job: Job): string[][] {
  const facts = {
    Policy: job.policy,
    Host: job.host,
    Trigger: job.trigger,
    'Follows from': job.parentJobId,
    'Restore point': job.restorePointId,
    Workflow: job.workflowId,
    Attempt: String(job.attempt),
    Created: formatTime(job.createdAt),
    Started: job.startedAt && formatTime(job.startedAt),
    Finished: job.finishedAt && formatTime(job.finishedAt),
  };
  return Object.entries(facts).flatMap(([label, value]) => (value === null ? [] : [[label, value]]));
}

async function cancel(session: Session, id: string): Promise<void> {
  const api = session.api.with({ patienceMs: OUTAGE_PATIENCE_MS });
  if (!(await requestCancel(api, id))) notice(`Job ${id} had already ended.`);

  for (let round = 0; ; round++) {
    const job = await api.get<Job>(`/jobs/${id}`);
    if (!isOpen(job.status)) return printResult({ jobs: [job] }, summaryOf(job));
    await pause(pollDelay(round), session.interrupts.first);
  }
}
