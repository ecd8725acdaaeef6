// Edits that build and change a tree. `at` and `to` pick among the paths that are there by then.
import { execFileSync } from 'node:child_process';
import { join } from 'node:path';
import * as fc from 'fast-check';
import {
  JOINED_BLOCK,
  KIB,
  MAX_CHUNK,
  MIB,
  MIN_CHUNK,
  OWN_BLOCK_FROM,
  USUAL_PACK,
} from '../../engine/format/limits.ts';
import { fromText } from '../../engine/system/byte-path.ts';
import { bytesOf } from './properties.ts';

/** Applies the edits, and returns all that a restore has to give back of the tree, holes and attributes too. */
export function editTree(folder: string, edits = []) {
  const options = { input: JSON.stringify(edits), encoding: 'utf8', maxBuffer: 256 * MIB };
  return JSON.parse(execFileSync('python3', [join(import.meta.dirname, 'edit-tree.py'), folder], options));
}

const often = (weight: number, arbitrary) => ({ weight, arbitrary });
const around = (...limits: number[]) =>
  fc.tuple(fc.constantFrom(...limits), fc.integer({ min: -1, max: 1 })).map(([limit, off]) => limit + off);

const notNul = fc.integer({ min: 1, max: 255 });
const inName = notNul.filter((byte) => byte !== 0x2f);

const name = fc
  .oneof(
    // Few enough that an edit often meets a name that an earlier one used for another type.
    fc.constantFrom('a', 'b', 'A'),
    fc.constantFrom(' ', '...', '-rf', '\n', '\\', '*', '__proto__', '.holdfast-0123456789abcdef01234567'),
    fc.constantFrom('\u00e9', 'e\u0301', '\ufffd', '\ufeff', '😀').map(fromText),
    bytesOf(inName, { minLength: 1, maxLength: 8 }),
    bytesOf(inName, { minLength: 254, maxLength: 255 }),
  )
  .filter((each) => each !== '.' && each !== '..');

const length = fc.oneof(
  often(16, fc.nat(9000)),
  often(4, around(1, 4 * KIB, MIN_CHUNK)),
  often(3, around(OWN_BLOCK_FROM, JOINED_BLOCK, MAX_CHUNK)),
  often(1, around(USUAL_PACK)),
);

/** Data that repeats after `period` bytes, behind a `gap`. With few seeds, files share chunks. */
const stretch = (gap, size) =>
  fc.record({ gap, length: size, seed: fc.nat(3), period: fc.constantFrom(2 * USUAL_PACK, 1000, 1) });
const gap = fc.oneof(fc.nat(20_000), around(4 * KIB, MIB, 2 ** 32));
const stretches = fc.oneof(
  often(6, fc.tuple(stretch(fc.constant(0), length))),
  often(2, fc.array(stretch(gap, length), { maxLength: 3 })),
  // More pieces than an entry holds by itself.
  often(1, fc.array(stretch(fc.constant(8 * KIB), fc.nat(99)), { minLength: 40, maxLength: 50 })),
);

const id = fc.oneof(fc.constantFrom(0, 1000, 65_534, 2 ** 31, 2 ** 32 - 2), fc.nat(2 ** 32 - 2));
const SECOND = 10n ** 9n;
const ns = fc.oneof(
  fc.constantFrom(0n, -1n, -(2n ** 31n) * SECOND, 2n ** 31n * SECOND, 2n ** 63n, 2n ** 53n + 1n),
  fc.bigInt({ min: -(2n ** 40n) * SECOND, max: 2n ** 40n * SECOND }),
);

const hex = (digits: string) => Buffer.from(digits, 'hex').toString('latin1');
const ACL = hex('0200000001000700ffffffff020006009210000004000400ffffffff10000600ffffffff20000000ffffffff');
const CAPABILITY = hex('0100000200200000000000000000000000000000');

const at = fc.nat(1000);
const edit = (kind: string, fields = {}) => fc.record({ kind: fc.constant(kind), at, ...fields });

const making = fc.oneof(
  often(8, edit('file', { name, stretches })),
  often(3, edit('folders', { name, depth: fc.constantFrom(1, 1, 1, 1, 2, 3, 36) })),
  edit('symlink', {
    name,
    target: fc.oneof(
      fc.constantFrom('.', '..', '/', 'a', 'x'.repeat(4095)),
      bytesOf(notNul, { minLength: 1 }),
    ),
  }),
  often(
    2,
    edit('special', {
      name,
      type: fc.constantFrom(0o010000, 0o020000, 0o060000, 0o140000),
      major: fc.nat(2 ** 12 - 1),
      minor: fc.nat(2 ** 20 - 1),
    }),
  ),
  often(3, edit('link', { to: at, name })),
);

const attribute = fc.oneof(
  edit('attribute', {
    name: fc
      .tuple(fc.constantFrom('user.', 'trusted.'), bytesOf(notNul, { minLength: 1, maxLength: 247 }))
      .map((parts) => parts.join('')),
    value: fc.oneof(bytesOf(fc.nat(255), {}), fc.constantFrom('', '\xff'.repeat(64 * KIB))),
  }),
  edit('attribute', {
    name: fc.constantFrom('system.posix_acl_access', 'system.posix_acl_default'),
    value: fc.constant(ACL),
  }),
  edit('attribute', { name: fc.constant('security.capability'), value: fc.constant(CAPABILITY) }),
);

const changing = fc.oneof(
  edit('rename', { to: at, name }),
  edit('remove'),
  edit('overwrite', { stretches }),
  edit('resize', { size: fc.oneof(length, gap) }),
  edit('tamper'),
  often(2, edit('mode', { mode: fc.nat(0o7777) })),
  often(2, edit('owner', { uid: id, gid: id })),
  often(2, edit('time', { ns: ns.map(String) })),
  often(4, attribute),
  edit('unattribute'),
  edit('flags', { flags: fc.nat(15).map((bits) => bits << 4) }),
);

const some = (arbitrary, count: number) => fc.array(arbitrary, { minLength: count, maxLength: count });

export const newTree = fc.tuple(some(making, 25), some(changing, 25)).map((edits) => edits.flat());
export const laterEdits = fc.array(fc.oneof(making, often(3, changing)), { maxLength: 30, size: 'max' });
