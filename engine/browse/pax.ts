// The headers of POSIX.1-2001 tar, with the keywords of GNU tar and star for what that standard lacks.
import { isUtf8 } from 'node:buffer';
import type { FileType } from '../../domain/files.ts';
import type { Entry } from '../format/entry.ts';
import type { BytePath } from '../system/byte-path.ts';
import { aclText } from './acl-text.ts';
import { deviceOf, typeNameOf } from './describe.ts';

export const TAR_BLOCK = 512;

const NAME_BYTES = 100;
const BILLION = 1_000_000_000n;

/** Where each number of a ustar header starts, and how many octal digits it has. */
const NUMBERS = {
  mode: [100, 7],
  uid: [108, 7],
  gid: [116, 7],
  size: [124, 11],
  mtime: [136, 11],
  major: [329, 7],
  minor: [337, 7],
} as const;
type NumberField = keyof typeof NUMBERS;

const TYPE_FLAGS: Readonly<Partial<Record<FileType, string>>> = {
  file: '0',
  symlink: '2',
  'character-device': '3',
  'block-device': '4',
  folder: '5',
  fifo: '6',
};

const ACL_KEYWORDS: ReadonlyMap<string, string> = new Map([
  ['system.posix_acl_access', 'SCHILY.acl.access'],
  ['system.posix_acl_default', 'SCHILY.acl.default'],
]);

export interface Member {
  /** With no slash at either end. */
  readonly name: BytePath;
  readonly entry: Entry;
  /** How many bytes follow the header. */
  readonly size: number;
  /** The member that this one is a hard link to. */
  readonly sameAs?: BytePath;
  /** For a file that is stored without its holes: its size with them. */
  readonly sparseSize?: number;
}

interface Ustar extends Partial<Record<NumberField, number>> {
  readonly name: BytePath;
  readonly flag: string;
  readonly link?: BytePath;
}

type PaxRecord = readonly [keyword: string, value: string];

export const paddingAfter = (length: number): number => (TAR_BLOCK - (length % TAR_BLOCK)) % TAR_BLOCK;

/** An extended header, its records, and the ustar header that they amend. */
export function headersOf(member: Member): Buffer {
  const ustar = ustarOf(member);
  const records = [
    ...nameRecords(member, ustar),
    ...(['uid', 'gid', 'size'] as const)
      .filter((field) => !fits(field, ustar[field] ?? 0))
      .map((field): PaxRecord => [field, String(ustar[field])]),
    ['mtime', decimalSeconds(member.entry.mtimeNs)] as const,
    ...(member.sameAs === undefined ? attributeRecords(member.entry) : []),
  ];

  const body = records.map(encodeRecord).join('');
  const headers = Buffer.alloc(2 * TAR_BLOCK + body.length + paddingAfter(body.length));
  writeUstar(headers, { name: 'PaxHeaders/entry', flag: 'x', mode: 0o644, size: body.length });
  headers.write(body, TAR_BLOCK, 'latin1');
  writeUstar(headers.subarray(-TAR_BLOCK), ustar);
  return headers;
}

function ustarOf({ name, entry, size, sameAs, sparseSize }: Member): Ustar {
  const type = typeNameOf(entry);
  // A reader that knows nothing of holes must not take their map for the file.
  const stored = sparseSize === undefined ? name : `GNUSparseFile.0/${name}`;
  return {
    name: type === 'folder' ? `${name}/` : stored,
    flag: sameAs === undefined ? (TYPE_FLAGS[type] as string) : '1',
    link: sameAs ?? entry.linkTarget,
    mode: entry.mode & 0o7777,
    uid: entry.uid,
    gid: entry.gid,
    size,
    mtime: Number(entry.mtimeNs / BILLION),
    ...deviceOf(entry),
  };
}

function nameRecords({ name, sparseSize }: Member, ustar: Ustar): PaxRecord[] {
  const given: PaxRecord[] = [
    ['path', ustar.name],
    ['linkpath', ustar.link ?? ''],
  ];
  // The ustar fields take any bytes. Only a record can say that they are UTF-8, or hold more of them.
  const names: PaxRecord[] =
    sparseSize === undefined
      ? given.filter(([, value]) => value.length > NAME_BYTES || (/[\x80-\xff]/.test(value) && isText(value)))
      : [
          ['GNU.sparse.major', '1'],
          ['GNU.sparse.minor', '0'],
          ['GNU.sparse.name', name],
          ['GNU.sparse.realsize', String(sparseSize)],
        ];
  return names.every(([, value]) => isText(value)) ? names : [['hdrcharset', 'BINARY'], ...names];
}

const isText = (bytes: string): boolean => isUtf8(Buffer.from(bytes, 'latin1'));

/** An ACL goes in twice, as GNU tar writes it: as text for `--acls`, and as it is for `--xattrs`. */
function attributeRecords({ xattrs }: Entry): PaxRecord[] {
  return xattrs.flatMap(({ name, value }): PaxRecord[] => {
    const raw: PaxRecord = [`SCHILY.xattr.${name.replaceAll('%', '%25').replaceAll('=', '%3D')}`, value];
    const keyword = ACL_KEYWORDS.get(name);
    const text = keyword && aclText(value);
    return keyword && text ? [[keyword, text], raw] : [raw];
  });
}

function decimalSeconds(timeNs: bigint): string {
  const amount = timeNs < 0n ? -timeNs : timeNs;
  return `${timeNs < 0n ? '-' : ''}${amount / BILLION}.${String(amount % BILLION).padStart(9, '0')}`;
}

/** A record starts with its own length, and that counts its own digits. */
function encodeRecord([keyword, value]: PaxRecord): string {
  const rest = ` ${keyword}=${value}\n`;
  const digits = String(rest.length + String(rest.length).length).length;
  return `${rest.length + digits}${rest}`;
}

const largest = (field: NumberField): number => 8 ** NUMBERS[field][1] - 1;
const fits = (field: NumberField, value: number): boolean => value <= largest(field);

/** What does not fit is cut, or is the nearest number that does: never 0 for an owner, which would be root. */
function writeUstar(block: Buffer, ustar: Ustar): void {
  block.write(ustar.name, 0, NAME_BYTES, 'latin1');
  for (const field of Object.keys(NUMBERS) as NumberField[]) {
    const [offset, digits] = NUMBERS[field];
    const value = Math.max(0, Math.min(ustar[field] ?? 0, largest(field)));
    block.write(value.toString(8).padStart(digits, '0'), offset, 'latin1');
  }
  block.write(`        ${ustar.flag}`, 148, 'latin1');
  block.write(ustar.link ?? '', 157, NAME_BYTES, 'latin1');
  block.write('ustar\x0000', 257, 'latin1');

  let checksum = 0;
  for (let at = 0; at < TAR_BLOCK; at++) checksum += block[at] as number;
  block.write(`${checksum.toString(8).padStart(6, '0')}\0`, 148, 'latin1');
}
