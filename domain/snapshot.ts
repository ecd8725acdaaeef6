import { z } from 'zod';
import { Count } from './fields.ts';

/** What a host found and stored. The server makes a manifest of it. */
export const Snapshot = z.object({
  /** The content of the folder `/`, in base64. */
  root: z.base64(),
  paths: z.array(z.object({ path: z.string(), files: Count })),
  sizes: z.object({ files: Count, folders: Count, bytes: Count, unreadable: Count }),
});
export type Snapshot = z.infer<typeof Snapshot>;
