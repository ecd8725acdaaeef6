import { z } from 'zod';
import { Count } from './fields.ts';

/** What a host found and stored. The server makes a manifest of it. */
export const Snapshot = z.object({
  /** The content of the folder `/`, in base64. */
  root: z.base64(),
  paths: z.array(z.object({ path: z.string(), files: Count })),
  /** The first of the paths that could not be read. The job's log may be long gone when they are missed. */
  unreadable: z.array(z.string()),
  sizes: z.object({ files: Count, folders: Count, bytes: Count, unreadable: Count }),
});
export type Snapshot = z.infer<typeof Snapshot>;

/** How far an attempt at a backup got. All that it names is stored. */
export interface Checkpoint {
  /** Like a snapshot's, with only the files that were finished. */
  readonly root: string;
  readonly files: number;
}
