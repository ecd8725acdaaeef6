import { z } from 'zod';
import { AbsolutePath, Count, Name } from './fields.ts';
import { FileType } from './files.ts';
import { Source } from './policy.ts';

export const DryRunShow = z.enum(['all', 'dropped', 'totals']);
export type DryRunShow = z.infer<typeof DryRunShow>;

export const DryRunRequest = z
  .strictObject({
    policy: Name.optional(),
    source: Source.optional().describe("In place of the policy's"),
    host: Name.optional().describe("Default: the policy's first, or `local`"),
    targetFolder: AbsolutePath.optional().describe('A folder that the backup would make a target of'),
    show: DryRunShow.default('all').describe('`dropped` lists all but the paths that would be taken'),
  })
  .refine(({ policy, source }) => policy !== undefined || source !== undefined, 'needs a policy or a source');
export type DryRunRequest = z.infer<typeof DryRunRequest>;

export const DryRunItem = z.object({
  id: z.string().describe('The path'),
  path: z.string(),
  verdict: z
    .enum(['taken', 'dropped', 'emptied', 'unreadable', 'absent'])
    .describe('`emptied`: the folder is taken, and a rule drops what is in it'),
  type: FileType.nullable().describe('For what is taken'),
  size: Count.nullable().describe('For a file that is taken'),
  rule: z.string().nullable().describe('For what is dropped or emptied'),
  problem: z.string().nullable().describe('For what is unreadable or absent'),
});
export type DryRunItem = z.infer<typeof DryRunItem>;

export const DryRunTotals = z.object({
  files: Count.describe('Entries other than folders'),
  folders: Count,
  bytes: Count.describe('Before deduplication and compression'),
  dropped: Count.describe('Paths that a rule drops or empties. What is below them is not counted'),
  unreadable: Count,
  absent: Count,
});
export type DryRunTotals = z.infer<typeof DryRunTotals>;

/** One line of a dry run's reply. */
export const DryRunBatch = z
  .object({
    items: z.array(DryRunItem),
    totals: DryRunTotals.describe('So far'),
    done: z.boolean().describe('True on the last line only'),
  })
  .meta({ id: 'DryRunBatch' });
export type DryRunBatch = z.infer<typeof DryRunBatch>;
