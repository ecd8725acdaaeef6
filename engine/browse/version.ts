import type { Difference, FileChange, FileEntry } from '../../domain/files.ts';
import { sha256Hex } from '../crypto/hash.ts';
import { encodeContent } from '../format/content.ts';
import { type Entry, isFile, isFolder, typeOf } from '../format/entry.ts';
import { describe } from './describe.ts';
import type { Found } from './listing.ts';

/** All that is needed to tell how an entry differs from another, as plain JSON. */
export interface Version {
  readonly file: FileEntry;
  readonly facts: Readonly<Record<Difference, string>>;
  /** Each repository cuts large files at places of its own, so their chunks say nothing across two. */
  readonly repositoryId: string;
  readonly isCut: boolean;
}

export type Change = Pick<FileChange, 'change' | 'differences'>;

export function versionOf(found: Found, repositoryId: string): Version {
  const { entry } = found;
  const { depth, pieces } = entry.content;
  const facts = {
    type: String(typeOf(entry)),
    content: contentOf(entry),
    mode: String(entry.mode & 0o7777),
    owner: `${entry.uid}:${entry.gid}`,
    // A folder's time moves with every name that comes or goes, and those are reported themselves.
    mtime: isFolder(entry) ? '' : String(entry.mtimeNs),
    xattrs: entry.xattrs.length === 0 ? '' : sha256Hex(Buffer.from(JSON.stringify(entry.xattrs))),
    flags: String(entry.inodeFlags),
  };
  const isCut = isFile(entry) && (depth > 0 || pieces.length > 1);
  return { file: describe(found), facts, repositoryId, isCut };
}

function contentOf(entry: Entry): string {
  return isFile(entry) ? sha256Hex(encodeContent(entry.content)) : `${entry.device} ${entry.linkTarget}`;
}

/** Undefined if nothing that a restore gives back has changed. */
export function changeBetween(before: Version | undefined, after: Version | undefined): Change | undefined {
  if (!before) return after && { change: 'added', differences: [] };
  if (!after) return { change: 'removed', differences: [] };
  if (before.facts.type !== after.facts.type) return { change: 'modified', differences: ['type'] };

  const facts = Object.keys(after.facts) as Difference[];
  const differences = facts.filter((fact) => before.facts[fact] !== after.facts[fact]);
  if (differences.length === 0) return undefined;
  if (!differences.includes('content')) return { change: 'metadata', differences };

  const areCutApart = before.repositoryId !== after.repositoryId && (before.isCut || after.isCut);
  if (!areCutApart || before.file.size !== after.file.size) return { change: 'modified', differences };
  return { change: 'uncertain', differences: differences.filter((fact) => fact !== 'content') };
}
