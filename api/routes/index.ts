import { z } from 'zod';
import { readStatus } from '../../db/health.ts';
import { readRecoveryKey, readSettings } from '../../db/installation.ts';
import { ApplyResult, Config } from '../../domain/config.ts';
import { Settings } from '../../domain/settings.ts';
import { RecoveryKeyExport, Status } from '../../domain/status.ts';
import { apply } from '../apply.ts';
import { openApiDocument } from '../openapi.ts';
import { type Route, route } from '../route.ts';
import { FILE_ROUTES } from './files.ts';
import { JOB_ROUTES } from './jobs.ts';
import { POLICY_ROUTES } from './policies.ts';
import { RESTORE_POINT_ROUTES } from './restore-points.ts';
import { TARGET_ROUTES } from './targets.ts';

export const ROUTES: readonly Route[] = [
  route({
    method: 'post',
    path: '/apply',
    operationId: 'apply',
    summary: 'Create or update targets, policies and settings, all or nothing',
    query: z.strictObject({ dryRun: z.enum(['true', 'false']).default('false') }),
    body: Config,
    reply: ApplyResult,
    handle: ({ query, body }, context) => apply(context, body, query.dryRun === 'true'),
  }),
  ...TARGET_ROUTES,
  ...POLICY_ROUTES,
  ...JOB_ROUTES,
  ...RESTORE_POINT_ROUTES,
  ...FILE_ROUTES,
  route({
    method: 'get',
    path: '/status',
    operationId: 'getStatus',
    summary: "Get the installation's counts, and the last backup of each policy and host",
    reply: Status,
    handle: async (_, { catalog, organization, about }) => ({
      ...about,
      ...(await readStatus(catalog.db, organization)),
    }),
  }),
  route({
    method: 'get',
    path: '/settings',
    operationId: 'getSettings',
    summary: 'Get the settings',
    reply: Settings,
    handle: (_, { catalog }) => readSettings(catalog.db),
  }),
  route({
    method: 'post',
    path: '/recovery-key/export',
    operationId: 'exportRecoveryKey',
    summary: 'Get the recovery key, to keep it elsewhere. No other reply holds a secret',
    reply: RecoveryKeyExport,
    handle: async (_, { catalog }) => ({ recoveryKey: await readRecoveryKey(catalog) }),
  }),
  route({
    method: 'get',
    path: '/openapi.json',
    operationId: 'getOpenApi',
    summary: 'Get this document',
    reply: z.record(z.string(), z.unknown()),
    handle: async (_, { about }) => openApiDocument(ROUTES, about.version),
  }),
];
