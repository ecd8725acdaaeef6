import { spawnSync } from 'node:child_process';
import { readFileSync, statSync } from 'node:fs';
import { join } from 'node:path';
import { expect, it } from 'vitest';
import { aclText } from '../../engine/browse/acl-text.ts';
import { FILE_TYPES } from '../../engine/format/entry.ts';
import { scratch } from '../support/scratch.ts';
import { StoredTrees } from './stored-tree.ts';

const stored = new StoredTrees();
const tar = (input: Buffer, ...args: string[]) =>
  spawnSync('tar', [...args, '-f', '-'], { input, encoding: 'latin1', env: { ...process.env, TZ: 'UTC' } });

const ACL = Buffer.from(
  '0200000001000700ffffffff020006009210000004000400ffffffff10000600ffffffff20000000ffffffff',
  'hex',
);

it('keeps holes, also those that end inside a block', async () => {
  const parts = ['head', 5_000_000, 'middle', 100, 'x', 70_000, 70_000];
  const archive = stored.bytesOf(
    await stored.segments({ holes: stored.file(...parts), next: stored.file('next') }),
  );
  const folder = scratch();
  expect(tar(archive, '-x', '-C', folder).status).toBe(0);

  const expected = parts.map((part) => (typeof part === 'number' ? Buffer.alloc(part) : Buffer.from(part)));
  expect(readFileSync(join(folder, 'holes')).equals(Buffer.concat(expected))).toBe(true);
  expect(readFileSync(join(folder, 'next'), 'utf8')).toBe('next');
  expect(statSync(join(folder, 'holes')).blocks * 512 + archive.length).toBeLessThan(100_000);
});

it('gives the size of a file over 8 GiB, big IDs and device numbers, and leaves out sockets', async () => {
  const pieces = Array(1024).fill(stored.file('x'.repeat(4 << 20)).content.pieces[0]);
  const list = stored.list({ depth: 0, pieces });
  const segments = await stored.segments({
    device: { mode: FILE_TYPES.blockDevice | 0o600, device: 0xffff_ffffn },
    'a socket': { mode: FILE_TYPES.socket },
    large: { content: { depth: 1, pieces: [list, list, list] }, uid: 4_000_000_000, gid: 2_097_152 },
  });
  const { stdout } = tar(stored.bytesOf(segments.slice(0, 5)), '-tv', '--numeric-owner');
  expect(stdout.trim().split('\n')).toEqual([
    expect.stringMatching(/^brw------- 0\/0 +4095,1048575 .* device$/),
    expect.stringMatching(/ 4000000000\/2097152 +12884901888 .* large$/),
  ]);
});

it('carries extended attributes of any name, and ACLs as text too', async () => {
  const xattrs = [
    { name: 'system.posix_acl_access', value: ACL.toString('latin1') },
    { name: 'user.a=b%3D', value: 'v\0\n' },
  ];
  const { stdout } = tar(
    stored.bytesOf(await stored.segments({ file: { xattrs } })),
    '-tvv',
    '--acls',
    '--xattrs',
  );
  expect(stdout).toContain('a: user::rwx,user:4242:rw-,group::r--,mask::rw-,other::---');
  expect(stdout).toContain('x: 3 user.a=b%3D');
  expect(aclText('not an ACL!!')).toBeUndefined();
});

it('writes records of every length, past where the length gains a digit', async () => {
  const names = Array.from({ length: 30 }, (_, at) => `\xc3\xa9${'x'.repeat(75 + at)}`);
  const archive = stored.bytesOf(await stored.segments(Object.fromEntries(names.map((name) => [name, {}]))));
  expect(tar(archive, '-t', '--quoting-style=literal')).toMatchObject({
    status: 0,
    stdout: `${names.join('\n')}\n`,
  });
});

it('is refused by GNU tar wherever a download may stop', async () => {
  const segments = await stored.segments({
    empty: {},
    folder: stored.folder('', { block: stored.file('x'.repeat(512)), parts: stored.file('a', 'b') }),
    hole: stored.file(4096),
    last: stored.file('a', 4096, 'b'),
  });
  const stops = [...segments.keys()].filter((at) => !segments[at].isGlued);
  expect(stops.length).toBeGreaterThan(10);
  expect(stops.filter((at) => tar(stored.bytesOf(segments.slice(0, at)), '-t').status === 0)).toEqual([]);
  expect(tar(stored.bytesOf(segments), '-t')).toMatchObject({ status: 0, stderr: '' });
});

it('allocates nothing for a chunk of an impossible length', async () => {
  const content = { depth: 0, pieces: [{ id: 'x'.repeat(32), length: 2 ** 40 }] };
  await expect(stored.segments({ file: { content } })).rejects.toMatchObject({ code: 'restore_corrupt' });
});
