// Ways in which other backup tools have failed their users, where no test of one part shows that we do not.
import { execFileSync } from 'node:child_process';
import { chmodSync, chownSync, linkSync, lstatSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, it } from 'vitest';
import { encodeContent } from '../../engine/format/content.ts';
import { threadFile } from '../../engine/threads/crew.ts';
import { mount, python } from '../support/system.ts';
import { writeTree } from '../support/trees.ts';
import { Forger, file, folder } from './forger.ts';
import { editTree } from './random-edits.ts';
import { Repository, settled } from './repository.ts';

const RESCUE = `const [module, path, key, pointId, destination] = process.argv.slice(1);
const { openRescue } = await import(module);
const run = { signal: new AbortController().signal, log: console.error };
using rescue = await openRescue({ type: 'local', path }, key, run);
console.log(JSON.stringify(await rescue.restore({ pointId, destination, ifExists: 'fail' })));`;

/** With no capabilities, root is bound by modes and owners as anyone is, and can still read the code. */
function rescueWithoutRights(repository: Repository, { manifest }, to: string) {
  const node = [process.execPath, '--input-type=module', '--eval', RESCUE, threadFile('rescue').href];
  const args = [repository.pathOf('a'), repository.recoveryKey, manifest.pointId, to];
  return JSON.parse(execFileSync('setpriv', ['--bounding-set=-all', '--inh-caps=-all', ...node, ...args]));
}

it('an ordinary user restores read-only folders and files of other owners, with one warning', async () => {
  const repository = new Repository();
  const at = (name: string) => join(repository.source, name);
  writeTree(repository.source, { 'read-only/shut/theirs': 'a', 'read-only/unreadable': 'b', setuid: 'c' });
  linkSync(at('read-only/shut/theirs'), at('second-name'));
  python("os.setxattr(sys.argv[1], 'user.a', b'kept')", at('read-only/unreadable'));
  for (const name of ['read-only/shut', 'read-only/shut/theirs', 'setuid']) chownSync(at(name), 4242, 4242);
  const modes = { setuid: 0o4755, 'read-only/unreadable': 0, 'read-only/shut': 0, 'read-only': 0o555 };
  for (const [name, mode] of Object.entries(modes)) chmodSync(at(name), mode);
  const to = repository.pathOf('destination');

  const warnings = rescueWithoutRights(repository, await repository.backup(), to);

  expect(warnings).toEqual(['3 paths could not be given the original owner. That takes root.']);
  chmodSync(at('setuid'), 0o755);
  const expected = editTree(repository.source).map((facts) => ({ ...facts, owner: [0, 0] }));
  expect(editTree(join(to, repository.source))).toEqual(expected);
});

it('a setgid bit that the kernel drops without an error is reported', async () => {
  const repository = new Repository();
  const program = join(writeTree(repository.source, { program: 'code' }), 'program');
  const to = writeTree(repository.pathOf('destination'), { other: '' });
  // All that is made in this destination gets the group, though the user is not in it.
  for (const path of [repository.source, program, to]) {
    chownSync(path, 0, 4242);
    chmodSync(path, 0o2755);
  }

  const warnings = rescueWithoutRights(repository, await repository.backup(), to);

  expect(lstatSync(join(to, program))).toMatchObject({ gid: 4242, mode: 0o100755 });
  expect(warnings).toEqual(['2 modes, times or attributes could not be set.']);
});

it('a file of another owner keeps setuid, setgid and its capabilities', async () => {
  const repository = new Repository();
  const program = join(writeTree(repository.source, { program: 'code' }), 'program');
  const capability = '0100000200200000000000000000000000000000';
  chownSync(program, 4242, 4242);
  chmodSync(program, 0o6755);
  python(`os.setxattr(sys.argv[1], 'security.capability', bytes.fromhex('${capability}'))`, program);

  const { tree } = await repository.restore(await repository.backup());

  expect(editTree(tree)[1]).toMatchObject({
    mode: '0o106755',
    owner: [4242, 4242],
    attributes: { 'security.capability': capability },
  });
});

it('an inode number above 2^53 is not rounded', async () => {
  const repository = new Repository();
  const [lower, upper] = ['lower', 'upper'].map((name) => repository.pathOf(name));
  for (const layer of [lower, upper]) mount(layer);
  writeTree(lower, { file: 'content' });
  // An overlay of two file systems tells their inodes apart by the top bits.
  mount(repository.source, 'overlay', `lowerdir=${upper}:${lower},xino=on`);
  const ino = BigInt(python('print(os.lstat(sys.argv[1]).st_ino)', join(repository.source, 'file')));
  expect(BigInt(Number(ino))).not.toBe(ino);
  await settled();

  const point = await repository.backup();

  expect((await repository.entryOf(point, 'file')).inode).toBe(ino);
  expect((await repository.backup({ parent: point })).meter.bytesRead).toBe(0);
});

it.each([
  ['is read again if its last copy was flagged', true, 'true'],
  ['is taken on trust if it was not', false, 'torn'],
])('a file whose times are unchanged %s', async (_, unsettled, content) => {
  using forger = new Forger();
  const { repository } = forger;
  const path = join(writeTree(repository.source, { file: 'true' }), 'file');
  const { mtimeNs, ctimeNs, ino: inode } = lstatSync(path, { bigint: true });
  const earlier = forger.listing(file('file', forger.data('torn'), { mtimeNs, ctimeNs, inode, unsettled }));
  const above = repository.source.split('/').slice(1);
  const root = above.reduceRight((inner, name) => forger.listing(folder(name, inner)), earlier);
  const parent = await forger.publish(earlier, { root: encodeContent(root).toString('base64') });

  const { tree } = await repository.restore(await repository.backup({ parent }));

  expect(readFileSync(join(tree, 'file'), 'utf8')).toBe(content);
});
