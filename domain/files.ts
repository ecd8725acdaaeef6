import { z } from 'zod';
import { CopyToRead, Count, Id, MAX_SPELLED_PATH, Name, SpelledPath, Timestamp, text } from './fields.ts';
import { type Page, PageQuery } from './page.ts';

export const FileType = z.enum([
  'file',
  'folder',
  'symlink',
  'fifo',
  'socket',
  'character-device',
  'block-device',
]);
export type FileType = z.infer<typeof FileType>;

export const FileEntry = z
  .object({
    id: z.string().describe('The path'),
    path: z.string(),
    name: z.string(),
    type: FileType,
    size: Count.describe('Of a file, holes included. Otherwise 0'),
    mode: z.string().describe('The permissions, as four octal digits'),
    uid: Count,
    gid: Count,
    mtime: Timestamp.nullable().describe('Null outside the years 0 to 9999'),
    mtimeNs: z.string().describe('The same time exactly, in nanoseconds since 1970'),
    linkTarget: z.string().nullable().describe('For a symbolic link'),
    device: z.object({ major: Count, minor: Count }).nullable(),
    hardLinked: z.boolean(),
    xattrs: z.array(z.string()).describe('The names of the extended attributes, ACLs among them'),
    inconsistent: z.boolean().describe('The file kept changing while the backup read it'),
  })
  .meta({ id: 'FileEntry' });
export type FileEntry = z.infer<typeof FileEntry>;

export const Difference = z.enum(['type', 'content', 'mode', 'owner', 'mtime', 'xattrs', 'flags']);
export type Difference = z.infer<typeof Difference>;

export const ChangeKind = z
  .enum(['added', 'removed', 'modified', 'metadata', 'uncertain'])
  .describe(
    '`uncertain`: the size is the same, and the content is in two repositories that cut it differently',
  );
export type ChangeKind = z.infer<typeof ChangeKind>;

export const FileChange = z
  .object({
    id: z.string().describe('The path'),
    path: z.string(),
    change: ChangeKind,
    differences: z.array(Difference),
    before: FileEntry.nullable(),
    after: FileEntry.nullable(),
  })
  .meta({ id: 'FileChange' });
export type FileChange = z.infer<typeof FileChange>;

export const FileVersion = z
  .object({
    id: Id.describe('The restore point'),
    restorePointId: Id,
    policy: Name,
    host: Name,
    createdAt: Timestamp,
    change: z
      .enum([...ChangeKind.options, 'unchanged', 'unreadable', 'unknown'])
      .describe('Since the point before. `unreadable`: by the backup. `unknown`: a warning says why'),
    differences: z.array(Difference),
    file: FileEntry.nullable(),
  })
  .meta({ id: 'FileVersion' });
export type FileVersion = z.infer<typeof FileVersion>;

const Remarks = z.object({
  warnings: z.array(z.string()).describe('Why the answer may lack something that was on the host'),
  notes: z.array(z.string()).describe('What is worth knowing, and takes nothing from the answer'),
});
export type Remarks = z.infer<typeof Remarks>;

export type RemarkedPage<Item> = Page<Item> & Remarks;

export function remarkedPageOf<Item>(item: z.ZodType<Item>): z.ZodType<RemarkedPage<Item>> {
  return z.object({
    items: z.array(item),
    nextCursor: z.string().nullable().describe('Only null ends the list: a page may be short, or empty'),
    ...Remarks.shape,
  });
}

const Flag = z.enum(['true', 'false']).default('false');
const target = CopyToRead;

const TreeQuery = PageQuery.extend({
  cursor: z
    .base64url()
    .min(1)
    .max(4 * MAX_SPELLED_PATH)
    .optional()
    .describe('The `nextCursor` of the page before'),
  path: SpelledPath.default('/'),
  target,
});

export const ListQuery = TreeQuery.extend({ recursive: Flag });
export type ListQuery = z.infer<typeof ListQuery>;

export const Pattern = text(4096).refine((pattern) => /[^/]/.test(pattern), 'must hold more than slashes');

export const SearchQuery = TreeQuery.extend({
  pattern: Pattern.describe('A name, or a path, with the wildcards *, ?, [a-z] and **'),
  ignoreCase: Flag,
  type: FileType.optional(),
});
export type SearchQuery = z.infer<typeof SearchQuery>;

export const DiffQuery = TreeQuery.extend({ to: Id.describe('The restore point to compare with') });
export type DiffQuery = z.infer<typeof DiffQuery>;

export const HistoryQuery = PageQuery.extend({
  cursor: Id.optional().describe('The `nextCursor` of the page before'),
  path: SpelledPath,
  policy: Name.optional(),
  host: Name.optional(),
  target: Name.optional().describe('Only points with a copy on this target, and only that copy'),
  all: Flag.describe('Also list the points in which the file is unchanged'),
});
export type HistoryQuery = z.infer<typeof HistoryQuery>;

export const ContentQuery = z.strictObject({ path: SpelledPath, target });
export type ContentQuery = z.infer<typeof ContentQuery>;

export const ArchiveQuery = z.strictObject({ path: SpelledPath.default('/'), target });
