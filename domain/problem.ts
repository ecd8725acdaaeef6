import { z } from 'zod';
import { JobError } from './job.ts';

/** The body of every error reply: RFC 9457, with a stable `code` and a `hint`. */
export const Problem = z
  .object({
    title: z.string(),
    status: z.number().int(),
    code: JobError.shape.code,
    detail: z.string(),
    hint: z.string(),
    issues: z
      .array(z.object({ path: z.array(z.union([z.string(), z.number()])), message: z.string() }))
      .optional(),
  })
  .meta({ id: 'Problem' });
export type Problem = z.infer<typeof Problem>;
