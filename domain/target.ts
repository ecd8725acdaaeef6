import { z } from 'zod';
import { AbsolutePath, Count, Id, LOCAL_NODE, Name, Timestamp, text } from './fields.ts';
import { PageQuery } from './page.ts';

export const LocalStorageConfig = z.strictObject({
  type: z.literal('local'),
  path: AbsolutePath,
});
export type LocalStorageConfig = z.infer<typeof LocalStorageConfig>;

const Endpoint = z
  .url({ protocol: /^https?$/, error: 'must be an http:// or https:// address' })
  .max(2048)
  .refine((url) => !/^\w+:\/\/[^/]*@|[?#]/.test(url), 'must not hold credentials, a query or a fragment');

const S3Place = z.strictObject({
  type: z.literal('s3'),
  endpoint: Endpoint.optional().describe('Leave out for AWS'),
  bucket: z.string().regex(/^[A-Za-z0-9][A-Za-z0-9._-]{1,254}$/, 'must be the name of a bucket'),
  prefix: text(512)
    .refine((prefix) => !/(^|\/)\.\.?(\/|$)/.test(prefix), 'must not contain . or .. as a folder')
    .optional()
    .describe('A folder inside the bucket'),
  region: z
    .string()
    .regex(/^[A-Za-z0-9-]{1,64}$/, 'must be a region such as us-east-1')
    .default('us-east-1'),
  pathStyle: z.boolean().default(false),
});

const S3Credentials = z.strictObject({
  accessKeyId: text(256),
  secretAccessKey: text(1024),
  sessionToken: text(8192).optional(),
});

export const S3StorageConfig = S3Place.extend(S3Credentials.shape);
export type S3StorageConfig = z.infer<typeof S3StorageConfig>;

/** All that a driver needs to reach a target, credentials included. */
export type StorageConfig = LocalStorageConfig | S3StorageConfig;

export const UploadCheck = z.enum(['size', 'readback']);
export type UploadCheck = z.infer<typeof UploadCheck>;

const common = {
  name: Name,
  engine: Name.default(LOCAL_NODE).describe('The node that owns the target'),
  uploadCheck: UploadCheck.optional().describe('`readback` here holds for every upload to this target'),
};

export const TargetConfig = z.discriminatedUnion('type', [
  LocalStorageConfig.extend(common),
  S3StorageConfig.extend(common),
]);
export type TargetConfig = z.infer<typeof TargetConfig>;

/** Parsing drops the credentials. */
export const PublicTargetConfig = z.discriminatedUnion('type', [
  z.object({ ...common, ...LocalStorageConfig.shape }),
  z.object({ ...common, ...S3Place.shape }),
]);
export type PublicTargetConfig = z.infer<typeof PublicTargetConfig>;

const state = {
  id: Id,
  organization: Name,
  usedBytes: Count,
  createdAt: Timestamp,
  updatedAt: Timestamp,
};

export const Target = z
  .discriminatedUnion('type', [
    PublicTargetConfig.options[0].extend(state),
    PublicTargetConfig.options[1].extend(state),
  ])
  .meta({ id: 'Target' });
export type Target = z.infer<typeof Target>;

export const TargetQuery = PageQuery.extend({ type: z.enum(['local', 's3']).optional() });
export type TargetQuery = z.infer<typeof TargetQuery>;

export const TargetInitResult = z.object({ target: Target, warnings: z.array(z.string()) });
export type TargetInitResult = z.infer<typeof TargetInitResult>;

type Place = LocalStorageConfig | Pick<S3StorageConfig, 'type' | 'bucket' | 'prefix'>;

/** Where a target is, written as `--to` and `--from` take it. */
export function locationOf(place: Place): string {
  if (place.type === 'local') return place.path;
  return ['s3:/', place.bucket, ...(place.prefix?.split('/').filter(Boolean) ?? [])].join('/');
}
