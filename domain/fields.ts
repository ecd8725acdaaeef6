import { z } from 'zod';

/** Text that PostgreSQL and the kernel can both hold: no NUL and no lone surrogate. */
export function text(maxLength: number): z.ZodString {
  return z
    .string()
    .min(1)
    .max(maxLength)
    .refine((value) => !value.includes('\0') && value.isWellFormed(), 'must be valid text without NUL');
}

/** Names go into workflow IDs, schedule IDs and URLs, so they hold no slash or space. */
export const Name = z
  .string()
  .regex(
    /^[A-Za-z0-9][A-Za-z0-9._-]{0,63}$/,
    'must be 1 to 64 letters, digits, dots, dashes or underscores, starting with a letter or digit',
  );

export const Id = z.string().regex(/^[0-9A-HJKMNP-TV-Z]{26}$/, 'must be an ID of 26 letters and digits');

function absolutePath(maxLength: number): z.ZodString {
  return text(maxLength)
    .refine((path) => path.startsWith('/'), 'must be an absolute path, starting with /')
    .refine((path) => !path.split('/').includes('..'), 'must not contain ..');
}

export const AbsolutePath = absolutePath(4096);

/** Paths in a restore point go past PATH_MAX, and an escape takes four characters for one byte. */
export const MAX_SPELLED_PATH = 32_768;

/** A path in a restore point, as path-spelling.ts writes it. */
export const SpelledPath = absolutePath(MAX_SPELLED_PATH).describe(
  'An absolute path. A byte that is not UTF-8, or is part of a control character, is written \\xNN',
);

export const CopyToRead = Name.optional().describe(
  'Read only this copy. Default: any, falling back from one to the next',
);

export const Timestamp = z.iso.datetime();

export const Count = z.number().int().nonnegative();

export const DEFAULT_ORGANIZATION = 'default';

/** The node that is built into the server. */
export const LOCAL_NODE = 'local';
