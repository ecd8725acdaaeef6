import { readLog } from '../../db/job-log.ts';
import { getJob, listJobs } from '../../db/jobs.ts';
import { HoldfastError } from '../../domain/errors.ts';
import { isOpen, Job, JobQuery, LogLine, LogQuery } from '../../domain/job.ts';
import { pageOf } from '../../domain/page.ts';
import { type Context, type Route, route } from '../route.ts';
import { ById } from './params.ts';

export const JOB_ROUTES: Route[] = [
  route({
    method: 'get',
    path: '/jobs',
    operationId: 'listJobs',
    summary: 'List jobs, newest first',
    query: JobQuery,
    reply: pageOf(Job),
    handle: ({ query }, { catalog, organization }) => listJobs(catalog.db, organization, query),
  }),
  route({
    method: 'get',
    path: '/jobs/{id}',
    operationId: 'getJob',
    summary: 'Get a job, with its progress',
    params: ById,
    reply: Job,
    handle: ({ params }, { catalog, organization }) => getJob(catalog.db, organization, params.id),
  }),
  route({
    method: 'get',
    path: '/jobs/{id}/log',
    operationId: 'getJobLog',
    summary: "Read a job's log, oldest line first",
    params: ById,
    query: LogQuery,
    reply: pageOf(LogLine),
    async handle({ params, query }, { catalog, organization }) {
      const job = await getJob(catalog.db, organization, params.id);
      return readLog(catalog.db, job.id, query);
    },
  }),
  route({
    method: 'post',
    path: '/jobs/{id}/cancel',
    operationId: 'cancelJob',
    summary: 'Ask a job to stop. It ends as `interrupted`, unless it finishes first',
    status: 202,
    params: ById,
    reply: Job,
    handle: ({ params }, context) => cancel(context, params.id),
  }),
];

async function cancel({ catalog, orchestrator, organization, endJob }: Context, id: string): Promise<Job> {
  const job = await getJob(catalog.db, organization, id);
  if (!isOpen(job.status)) {
    throw new HoldfastError('job_already_ended', `Job ${id} has already ended: ${job.status}.`, {
      hint: 'There is nothing to cancel.',
    });
  }

  // A job with no workflow, whether lost or not yet started, is ended here. A workflow that starts late sees that.
  const isSignalled =
    (await orchestrator.runningJob(job.workflowId)) === id && (await orchestrator.cancel(job));
  if (!isSignalled) await endJob(id, { kind: 'cancelled' });
  return getJob(catalog.db, organization, id);
}
