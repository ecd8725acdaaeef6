import type { FileEntry, FileType } from '../../domain/files.ts';
import { spell } from '../../domain/path-spelling.ts';
import { totalLength } from '../format/block.ts';
import { type Entry, FILE_TYPES, isFile, isSymlink, splitTime, typeOf } from '../format/entry.ts';
import type { Found } from './listing.ts';

const TYPE_NAMES: Readonly<Record<number, FileType>> = {
  [FILE_TYPES.file]: 'file',
  [FILE_TYPES.folder]: 'folder',
  [FILE_TYPES.symlink]: 'symlink',
  [FILE_TYPES.fifo]: 'fifo',
  [FILE_TYPES.socket]: 'socket',
  [FILE_TYPES.characterDevice]: 'character-device',
  [FILE_TYPES.blockDevice]: 'block-device',
};

/** The years 0 to 9999, which are all that RFC 3339 can write. */
const FIRST_SECOND = -62_167_219_200n;
const LAST_SECOND = 253_402_300_799n;

export function typeNameOf(entry: Pick<Entry, 'mode'>): FileType {
  return TYPE_NAMES[typeOf(entry)] as FileType;
}

export function sizeOf(entry: Entry): number {
  return isFile(entry) ? totalLength(entry.content.pieces) : 0;
}

/** As glibc's `major` and `minor` do it. */
export function deviceOf(entry: Entry): FileEntry['device'] {
  if (!typeNameOf(entry).endsWith('device')) return null;
  const { device } = entry;
  return {
    major: Number(((device >> 8n) & 0xfffn) | ((device >> 32n) & 0xfffff000n)),
    minor: Number((device & 0xffn) | ((device >> 12n) & 0xffffff00n)),
  };
}

export function describe({ path, entry }: Found): FileEntry {
  const spelling = spell(path);
  return {
    id: spelling,
    path: spelling,
    name: spell(entry.name),
    type: typeNameOf(entry),
    size: sizeOf(entry),
    mode: (entry.mode & 0o7777).toString(8).padStart(4, '0'),
    uid: entry.uid,
    gid: entry.gid,
    mtime: timestampOf(entry.mtimeNs),
    mtimeNs: String(entry.mtimeNs),
    linkTarget: isSymlink(entry) ? spell(entry.linkTarget) : null,
    device: deviceOf(entry),
    hardLinked: entry.linkDevice !== undefined,
    xattrs: entry.xattrs.map(({ name }) => spell(name)),
    inconsistent: entry.changed,
  };
}

function timestampOf(timeNs: bigint): string | null {
  const [seconds, nanoseconds] = splitTime(timeNs);
  if (seconds < FIRST_SECOND || seconds > LAST_SECOND) return null;
  return new Date(Number(seconds * 1000n + nanoseconds / 1_000_000n)).toISOString();
}
