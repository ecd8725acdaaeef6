import { replicationPlan, restorePlan, verificationPlan } from '../../db/new-jobs.ts';
import { policyRowById } from '../../db/policies.ts';
import { holdersOf, listRestorePoints, publishedPoint, toRestorePoint } from '../../db/restore-points.ts';
import { targetRowByName } from '../../db/targets.ts';
import { HoldfastError } from '../../domain/errors.ts';
import { ReplicationRequest, RestoreRequest, StartedJobs, VerificationRequest } from '../../domain/job.ts';
import { pageOf } from '../../domain/page.ts';
import { RestorePoint, RestorePointQuery } from '../../domain/restore-point.ts';
import { launch } from '../launch.ts';
import { type Context, type Route, route } from '../route.ts';
import { ById } from './params.ts';

export const RESTORE_POINT_ROUTES: Route[] = [
  route({
    method: 'get',
    path: '/restore-points',
    operationId: 'listRestorePoints',
    summary: 'List restore points, newest first',
    query: RestorePointQuery,
    reply: pageOf(RestorePoint),
    handle: ({ query }, { catalog, organization }) => listRestorePoints(catalog.db, organization, query),
  }),
  route({
    method: 'get',
    path: '/restore-points/{id}',
    operationId: 'getRestorePoint',
    summary: 'Get a restore point, with its copies',
    params: ById,
    reply: RestorePoint,
    handle: async ({ params }, { catalog, organization }) =>
      toRestorePoint(await publishedPoint(catalog.db, organization, params.id)),
  }),
  route({
    method: 'post',
    path: '/restore-points/{id}/restores',
    operationId: 'startRestore',
    summary: 'Restore everything, or chosen paths, to a folder on the host',
    status: 202,
    params: ById,
    body: RestoreRequest,
    reply: StartedJobs,
    handle: ({ params, body }, context) => startRestore(context, params.id, body),
  }),
  route({
    method: 'post',
    path: '/restore-points/{id}/verifications',
    operationId: 'startVerification',
    summary: 'Verify, with a job for each copy',
    status: 202,
    params: ById,
    body: VerificationRequest,
    reply: StartedJobs,
    handle: ({ params, body }, context) => startVerification(context, params.id, body),
  }),
  route({
    method: 'post',
    path: '/restore-points/{id}/replications',
    operationId: 'startReplication',
    summary: 'Copy the point to another target',
    status: 202,
    params: ById,
    body: ReplicationRequest,
    reply: StartedJobs,
    handle: ({ params, body }, context) => startReplication(context, params.id, body),
  }),
];

async function startRestore(
  context: Context,
  id: string,
  { target, ...request }: RestoreRequest,
): Promise<StartedJobs> {
  const point = await publishedPoint(context.catalog.db, context.organization, id);
  const [from] = target === undefined ? [] : await holdersOf(context.catalog.db, id, target);
  return launch(context, [restorePlan(point, from, request)]);
}

async function startVerification(
  context: Context,
  id: string,
  request: VerificationRequest,
): Promise<StartedJobs> {
  const { db } = context.catalog;
  const point = await publishedPoint(db, context.organization, id);
  const sampleFiles =
    request.sampleFiles ?? (await policyRowById(db, point.policyId)).config.verify.sampleFiles;
  const targets = await holdersOf(db, id, request.target);
  return launch(
    context,
    targets.map((target) => verificationPlan(point, target, request.depth, sampleFiles)),
  );
}

async function startReplication(
  context: Context,
  id: string,
  { target }: ReplicationRequest,
): Promise<StartedJobs> {
  const { db } = context.catalog;
  const point = await publishedPoint(db, context.organization, id);
  const destination = await targetRowByName(db, context.organization, target);
  if (point.copies.every((copy) => copy.target === target)) {
    throw new HoldfastError('invalid_request', `The only copy of ${id} is on "${target}" already.`, {
      hint: 'Name another target.',
    });
  }
  return launch(context, [replicationPlan(point, destination)]);
}
