import { z } from 'zod';
import { CronExpression, TimeZone } from './cron.ts';
import { EXCLUDE_TEMPLATES, type TemplateName } from './exclude-templates.ts';
import { AbsolutePath, Id, LOCAL_NODE, Name, Timestamp, text } from './fields.ts';
import { PageQuery } from './page.ts';
import { UploadCheck } from './target.ts';

export const MAX_TARGETS = 8;

export const Compression = z.enum(['zstd', 'lz4', 'none']);
export type Compression = z.infer<typeof Compression>;

export const Cipher = z.enum(['aes-256-gcm', 'aes-256-cbc', 'none']);
export type Cipher = z.infer<typeof Cipher>;

export const BackupType = z.enum(['full', 'incremental', 'synthetic']);
export type BackupType = z.infer<typeof BackupType>;

export const SampleFiles = z.number().int().min(1).max(10_000);

export const ExcludeTemplate = z.enum(Object.keys(EXCLUDE_TEMPLATES) as TemplateName[]);

export const FilesSource = z.strictObject({
  type: z.literal('files'),
  paths: z.array(AbsolutePath).min(1).max(1000),
  exclude: z.array(text(4096)).max(1000).default([]).describe('Patterns as in .gitignore'),
  excludePaths: z.array(AbsolutePath).max(1000).default([]).describe('Exact paths, with no wildcards'),
  excludeTemplates: z.array(ExcludeTemplate).max(20).default([]).describe('Named sets of patterns'),
  excludeCaches: z.boolean().default(false).describe('Leave out what is in folders with a CACHEDIR.TAG'),
  oneFileSystem: z.boolean().default(false).describe('Do not go into other file systems below a path'),
  allowEmpty: z.boolean().default(false).describe('Accept a path that held files and is now empty'),
});
export type FilesSource = z.infer<typeof FilesSource>;

export const Source = z.discriminatedUnion('type', [FilesSource]);
export type Source = z.infer<typeof Source>;

export const SCHEDULED_TYPES = ['full', 'incremental'] as const;
export type ScheduledType = (typeof SCHEDULED_TYPES)[number];

const Schedule = z.strictObject({
  full: CronExpression.optional(),
  incremental: CronExpression.optional(),
  timezone: TimeZone.default('UTC'),
});

const Retention = z.strictObject({
  daily: z.number().int().min(1).max(365).default(7),
  weekly: z.number().int().min(0).max(52).default(4),
  monthly: z.number().int().min(0).max(120).default(12),
});

const ReplicaRule = z.strictObject({
  target: Name,
  offsite: z.boolean().default(false),
});

const Verify = z.strictObject({
  afterBackup: z.boolean().default(true),
  sampleFiles: SampleFiles.default(50),
});

export const PolicyConfig = z.strictObject({
  name: Name,
  enabled: z.boolean().default(true).describe('A disabled policy has no schedules, but runs by hand'),
  hosts: z.array(Name).min(1).max(10_000).default([LOCAL_NODE]),
  source: Source,
  targets: z.array(Name).min(1).max(MAX_TARGETS),
  replicas: z.array(ReplicaRule).max(MAX_TARGETS).default([]),
  schedule: Schedule.optional(),
  retention: Retention.optional(),
  verify: Verify.prefault({}),
  rpoHours: z.number().positive().max(87_600).optional(),
  compression: Compression.default('zstd'),
  encryption: Cipher.default('aes-256-gcm'),
  uploadCheck: UploadCheck.default('size'),
});
export type PolicyConfig = z.infer<typeof PolicyConfig>;

export const Policy = z
  .object({ id: Id, organization: Name, ...PolicyConfig.shape, createdAt: Timestamp, updatedAt: Timestamp })
  .meta({ id: 'Policy' });
export type Policy = z.infer<typeof Policy>;

export const PolicyQuery = PageQuery.extend({ host: Name.optional(), target: Name.optional() });
export type PolicyQuery = z.infer<typeof PolicyQuery>;
