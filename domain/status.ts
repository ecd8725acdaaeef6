import { z } from 'zod';
import { Count, Id, Name, Timestamp } from './fields.ts';
import { JobStatus } from './job.ts';

export const PolicyHealth = z.object({
  policy: Name,
  host: Name,
  lastStatus: JobStatus.nullable().describe('Of the last backup that ended'),
  lastGoodBackupAt: Timestamp.nullable(),
  rpoBreached: z.boolean(),
});
export type PolicyHealth = z.infer<typeof PolicyHealth>;

export const Status = z.object({
  version: z.string(),
  installationId: Id,
  temporalUiUrl: z.string().nullable(),
  targets: Count,
  restorePoints: Count,
  openJobs: Count,
  policies: z.array(PolicyHealth),
});
export type Status = z.infer<typeof Status>;

export const RecoveryKeyExport = z.object({ recoveryKey: z.string() });
export type RecoveryKeyExport = z.infer<typeof RecoveryKeyExport>;
