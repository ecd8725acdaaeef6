import { backupPlans } from '../../db/new-jobs.ts';
import { listPolicies, policyRowByName, toPolicy } from '../../db/policies.ts';
import { BackupRequest, StartedJobs } from '../../domain/job.ts';
import { pageOf } from '../../domain/page.ts';
import { Policy, PolicyQuery } from '../../domain/policy.ts';
import { launch } from '../launch.ts';
import { type Route, route } from '../route.ts';
import { ByName } from './params.ts';

export const POLICY_ROUTES: Route[] = [
  route({
    method: 'get',
    path: '/policies',
    operationId: 'listPolicies',
    summary: 'List policies by name',
    query: PolicyQuery,
    reply: pageOf(Policy),
    handle: ({ query }, { catalog, organization }) => listPolicies(catalog.db, organization, query),
  }),
  route({
    method: 'get',
    path: '/policies/{name}',
    operationId: 'getPolicy',
    summary: 'Get a policy',
    params: ByName,
    reply: Policy,
    handle: async ({ params }, { catalog, organization }) =>
      toPolicy(await policyRowByName(catalog.db, organization, params.name)),
  }),
  route({
    method: 'post',
    path: '/policies/{name}/backups',
    operationId: 'startBackup',
    summary: "Back up now, with a job for each of the policy's hosts",
    status: 202,
    params: ByName,
    body: BackupRequest,
    reply: StartedJobs,
    async handle({ params, body }, context) {
      const { db } = context.catalog;
      const policy = await policyRowByName(db, context.organization, params.name);
      return launch(context, await backupPlans(db, policy, body.type));
    },
  }),
];
