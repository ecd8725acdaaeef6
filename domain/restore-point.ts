import { z } from 'zod';
import { Count, Id, Name, Timestamp } from './fields.ts';
import { VerifyDepth } from './job.ts';
import { PageQuery } from './page.ts';
import { BackupType } from './policy.ts';

export const PointStatus = z.enum(['complete', 'partial', 'expired']);
export type PointStatus = z.infer<typeof PointStatus>;

/** `partial` means that the verification could not finish, and found nothing wrong so far. */
export const VerificationStatus = z.enum(['pending', 'passed', 'partial', 'failed']);
export type VerificationStatus = z.infer<typeof VerificationStatus>;

export const Copy = z.object({
  target: Name,
  verification: VerificationStatus,
  verifiedDepth: VerifyDepth.nullable(),
  verifiedAt: Timestamp.nullable(),
});
export type Copy = z.infer<typeof Copy>;

export const RestorePoint = z
  .object({
    id: Id,
    organization: Name,
    policy: Name,
    host: Name,
    repositoryId: Id,
    jobId: Id,
    type: BackupType,
    status: PointStatus,
    chainId: Id,
    parentId: Id.nullable(),
    checksum: z.string().describe('SHA-256 of the manifest'),
    paths: z.array(z.string()),
    files: Count,
    bytes: Count,
    copies: z.array(Copy),
    createdAt: Timestamp,
  })
  .meta({ id: 'RestorePoint' });
export type RestorePoint = z.infer<typeof RestorePoint>;

export const RestorePointQuery = PageQuery.extend({
  policy: Name.optional(),
  host: Name.optional(),
  target: Name.optional(),
  status: PointStatus.optional(),
  verification: VerificationStatus.optional(),
});
export type RestorePointQuery = z.infer<typeof RestorePointQuery>;
