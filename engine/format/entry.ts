import type { BytePath } from '../system/byte-path.ts';
import { BinaryReader, BinaryWriter } from './binary.ts';
import { type Content, EMPTY_CONTENT, readContent, writeContent } from './content.ts';

/** The type bits of a mode, as POSIX numbers them. */
export const FILE_TYPES = {
  fifo: 0o010000,
  characterDevice: 0o020000,
  folder: 0o040000,
  blockDevice: 0o060000,
  file: 0o100000,
  symlink: 0o120000,
  socket: 0o140000,
} as const;

export interface Xattr {
  readonly name: BytePath;
  /** Bytes, one character each. */
  readonly value: string;
}

/** One name in a folder, with all that is kept of it. */
export interface Entry {
  readonly name: BytePath;
  readonly mode: number;
  readonly uid: number;
  readonly gid: number;
  readonly mtimeNs: bigint;
  readonly ctimeNs: bigint;
  readonly inode: bigint;
  /** The file system's number, set only if the inode has several names. With `inode` it groups them. */
  readonly linkDevice: bigint | undefined;
  /** The file may have changed without its times showing it, so the next backup reads it again. */
  readonly unsettled: boolean;
  /** The file kept changing while it was read, so its content may never have existed as a whole. */
  readonly changed: boolean;
  readonly xattrs: readonly Xattr[];
  /** For a file or folder: what `chattr` sets, as Linux numbers it. */
  readonly inodeFlags: number;
  /** For a file or folder. */
  readonly content: Content;
  /** For a symbolic link. */
  readonly linkTarget: BytePath;
  /** For a device: its number, as Linux encodes it. */
  readonly device: bigint;
}

const KNOWN_TYPES: ReadonlySet<number> = new Set(Object.values(FILE_TYPES));
const UNSETTLED = 1;
const HARD_LINKED = 2;
const HAS_XATTRS = 4;
const HAS_EXTRAS = 8;
const CHANGED = 16;
const ALL_FLAGS = 31;
const INODE_FLAGS_TAG = 1;
const MAX_ID = 2 ** 32 - 1;
/** Far above any file system's. Each path below a folder repeats its name, so a vast one would be costly. */
const MAX_NAME = 4096;
/** Linux lists at most 64 KiB of names, and each takes two bytes or more. */
const MAX_XATTRS = 32_768;
const MAX_EXTRAS = 256;
const BILLION = 1_000_000_000n;

export const typeOf = ({ mode }: Pick<Entry, 'mode'>): number => mode & 0o170000;
export const isFile = (entry: Pick<Entry, 'mode'>): boolean => typeOf(entry) === FILE_TYPES.file;
export const isFolder = (entry: Pick<Entry, 'mode'>): boolean => typeOf(entry) === FILE_TYPES.folder;
export const isSymlink = (entry: Pick<Entry, 'mode'>): boolean => typeOf(entry) === FILE_TYPES.symlink;

function isDevice(entry: Pick<Entry, 'mode'>): boolean {
  return typeOf(entry) === FILE_TYPES.characterDevice || typeOf(entry) === FILE_TYPES.blockDevice;
}

/** Seconds, rounded down, and the nanoseconds after them. One 64-bit count would end in the year 2262. */
export function splitTime(timeNs: bigint): [seconds: bigint, nanoseconds: bigint] {
  const seconds = timeNs / BILLION;
  const rest = timeNs - seconds * BILLION;
  return rest < 0n ? [seconds - 1n, rest + BILLION] : [seconds, rest];
}

function writeTime(writer: BinaryWriter, timeNs: bigint): void {
  const [seconds, nanoseconds] = splitTime(timeNs);
  writer.uint64(seconds);
  writer.varint(Number(nanoseconds));
}

function readTime(reader: BinaryReader): bigint {
  return BigInt.asIntN(64, reader.uint64()) * BILLION + BigInt(reader.varint(999_999_999));
}

export function writeEntry(writer: BinaryWriter, entry: Entry): void {
  const hasXattrs = entry.xattrs.length > 0;
  writer.sized(entry.name);
  writer.varint(
    (entry.unsettled ? UNSETTLED : 0) |
      (entry.linkDevice === undefined ? 0 : HARD_LINKED) |
      (hasXattrs ? HAS_XATTRS : 0) |
      (entry.inodeFlags === 0 ? 0 : HAS_EXTRAS) |
      (entry.changed ? CHANGED : 0),
  );
  writer.varint(entry.mode);
  writer.varint(entry.uid);
  writer.varint(entry.gid);
  writeTime(writer, entry.mtimeNs);
  writeTime(writer, entry.ctimeNs);
  writer.uint64(entry.inode);

  if (entry.linkDevice !== undefined) writer.uint64(entry.linkDevice);
  if (hasXattrs) {
    writer.list(entry.xattrs, ({ name, value }) => {
      writer.sized(name);
      writer.sized(value);
    });
  }

  if (isFile(entry) || isFolder(entry)) writeContent(writer, entry.content);
  else if (isSymlink(entry)) writer.sized(entry.linkTarget);
  else if (isDevice(entry)) writer.uint64(entry.device);
  if (entry.inodeFlags !== 0) writeExtras(writer, entry);
}

function writeExtras(writer: BinaryWriter, { inodeFlags }: Entry): void {
  const value = new BinaryWriter();
  value.varint(inodeFlags);
  writer.list([INODE_FLAGS_TAG], (tag) => {
    writer.varint(tag);
    writer.sized(value.take().toString('latin1'));
  });
}

/** Extras are facts that a reader may pass over, so that adding one needs no new format. */
function readInodeFlags(reader: BinaryReader): number {
  const extras = reader.list(() => ({ tag: reader.varint(), value: reader.sized() }), MAX_EXTRAS);
  const value = extras.find(({ tag }) => tag === INODE_FLAGS_TAG)?.value;
  if (value === undefined) return 0;
  return new BinaryReader(Buffer.from(value, 'latin1'), 'A folder listing').varint(2 ** 32 - 1);
}

/** The kernel would take a NUL for the end. */
function readText(reader: BinaryReader): BytePath {
  const text = reader.sized();
  reader.check(!text.includes('\0'), 'a link or the name of an attribute has a NUL');
  return text;
}

function readXattrs(reader: BinaryReader): Xattr[] {
  return reader.list(() => ({ name: readText(reader), value: reader.sized() }), MAX_XATTRS);
}

export function readEntry(reader: BinaryReader): Entry {
  const name = reader.fixed(reader.varint(MAX_NAME));
  // These checks are what keeps a crafted tree from writing outside the destination.
  reader.check(name !== '' && name !== '.' && name !== '..' && !/[/\0]/.test(name), 'a name is not allowed');
  const flags = reader.varint(ALL_FLAGS);
  const mode = reader.varint(0o177777);
  const type = { mode };
  reader.check(KNOWN_TYPES.has(typeOf(type)), 'a file type is unknown');

  return {
    name,
    mode,
    uid: reader.varint(MAX_ID),
    gid: reader.varint(MAX_ID),
    mtimeNs: readTime(reader),
    ctimeNs: readTime(reader),
    inode: reader.uint64(),
    linkDevice: flags & HARD_LINKED ? reader.uint64() : undefined,
    unsettled: (flags & UNSETTLED) !== 0,
    changed: (flags & CHANGED) !== 0,
    xattrs: flags & HAS_XATTRS ? readXattrs(reader) : [],
    content: isFile(type) || isFolder(type) ? readContent(reader) : EMPTY_CONTENT,
    linkTarget: isSymlink(type) ? readText(reader) : '',
    device: isDevice(type) ? reader.uint64() : 0n,
    inodeFlags: flags & HAS_EXTRAS ? readInodeFlags(reader) : 0,
  };
}

/** Decodes one chunk of a listing. Names rise strictly, after `previous`, so none comes twice. */
export function decodeEntries(bytes: Uint8Array, previous: BytePath): Entry[] {
  const reader = new BinaryReader(bytes, 'A folder listing');
  const entries: Entry[] = [];
  for (let last = previous; !reader.done; ) {
    const entry = readEntry(reader);
    reader.check(entry.name > last, 'its names are out of order');
    last = entry.name;
    entries.push(entry);
  }
  return entries;
}
