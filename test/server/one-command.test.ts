import { readFileSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { text } from 'node:stream/consumers';
import { describe, expect, it } from 'vitest';
import { createRecoveryKey } from '../../engine/crypto/recovery-key.ts';
import { installation, killHard, pressCtrlC } from '../support/installation.ts';
import { processesIn } from '../support/processes.ts';
import { describeTree, filesIn, noise, writeTree } from '../support/trees.ts';
import { useS3 } from '../support/use-s3.ts';

const NOTICE = 'KEEP A COPY OF YOUR RECOVERY KEY';
const s3 = useS3();

function setUp() {
  const holdfast = installation(s3.env());
  const files = { 'notes.txt': 'hello', 'deep/noise.bin': noise(3_000_000), empty: '' };
  return { holdfast, source: writeTree(join(holdfast.folder, 'source'), files) };
}

describe.each([
  { kind: 'a folder', to: 'disk', stored: (holdfast) => join(holdfast.folder, 'disk') },
  { kind: 'S3', to: 's3://quick/in/here', stored: () => join(s3.server.directory, 'quick') },
])('to $kind', ({ to, stored }) => {
  it('backs up, verifies, restores as it says, and is rescued with only the key', async () => {
    const { holdfast, source } = setUp();
    const backup = await holdfast.run(['backup', 'source', '--to', to]);
    expect(backup.code, backup.stderr).toBe(0);
    expect(backup.stdout).toMatch(/Verification on \S+ \(sample\) succeeded/);
    expect(backup.stderr.split(NOTICE)).toHaveLength(2);
    expect(processesIn(holdfast.folder)).toEqual([]);

    const [, point] = /Restore point: (\w+)/.exec(backup.stdout);
    const restore = await holdfast.run(/^ {2}holdfast (restore .*)$/m.exec(backup.stdout)[1].split(' '));
    expect(restore).toMatchObject({ code: 0, stderr: '' });
    expect(describeTree(join(holdfast.folder, 'restored', source))).toEqual(describeTree(source));

    const { stdout: key } = await holdfast.run(['key', 'export']);
    const logs = filesIn(join(holdfast.dataDir, 'logs')).map((file) => readFileSync(file, 'utf8'));
    expect([...logs, backup.stdout, backup.stderr].join()).not.toContain(key.trim());
    expect(logs.join()).not.toMatch(/"level":"(warn|error)"/);

    rmSync(holdfast.dataDir, { recursive: true });
    writeFileSync(join(holdfast.folder, 'key'), key);
    const before = describeTree(stored(holdfast));
    const from = ['--from', to, '--key-file', 'key'];

    expect(await holdfast.json(['rescue', 'list', ...from])).toMatchObject({
      code: 0,
      items: [{ id: point, paths: [source], files: 3 }],
    });
    expect(await holdfast.json(['rescue', 'restore', point, '--to', 'rescued', ...from])).toMatchObject({
      code: 0,
      jobs: [{ status: 'succeeded', stats: { files: 3 } }],
    });
    expect(describeTree(join(holdfast.folder, 'rescued', source))).toEqual(describeTree(source));

    writeFileSync(join(holdfast.folder, 'key'), createRecoveryKey());
    expect(await holdfast.json(['rescue', 'list', ...from])).toMatchObject({
      code: 1,
      error: { code: 'key_invalid' },
    });
    expect(describeTree(stored(holdfast))).toEqual(before);
    expect(() => describeTree(holdfast.dataDir)).toThrow('ENOENT');
  });
});

it('serves commands that start together, to one new folder, from one server', async () => {
  const { holdfast } = setUp();
  const names = ['a', 'b', 'c'];
  for (const name of names) writeTree(join(holdfast.folder, name), { name });

  const runs = await Promise.all(names.map((name) => holdfast.json(['backup', name, '--to', 'disk'])));

  expect(runs).toMatchObject(names.map(() => ({ code: 0 })));
  expect(runs.filter(({ stderr }) => stderr.includes(NOTICE))).toHaveLength(1);
  expect(runs.filter(({ stderr }) => stderr.includes('Created target'))).toHaveLength(1);
  expect(processesIn(holdfast.folder)).toEqual([]);
});

it("does not take another command's server for one that stays, and cancels on Ctrl-C", async () => {
  const { holdfast } = setUp();
  const held = s3.hold();
  const command = ['backup', 'source', '--to', 's3://shared'];
  const first = holdfast.spawn([...command, '--json']);
  const printed = text(first.stdout);
  await held.whenFired();

  expect(await holdfast.json(command)).toMatchObject({ code: 1, error: { code: 'backup_already_running' } });
  expect(await holdfast.json(['backup', 'source', '--to', 'disk', '--no-wait'])).toMatchObject({
    code: 2,
    error: { message: expect.stringContaining('--no-wait needs a running server') },
  });

  expect(await pressCtrlC(first)).toBe(1);
  expect(JSON.parse(await printed).jobs).toMatchObject([{ status: 'interrupted', restorePointId: null }]);
  expect(processesIn(holdfast.folder)).toEqual([]);
});

it('finishes a backup that was killed, and then runs its own', async () => {
  const { holdfast } = setUp();
  const held = s3.hold();
  const command = ['backup', 'source', '--to', 's3://killed'];
  const first = holdfast.spawn(command);
  await held.whenFired();
  await killHard(holdfast, first);
  held.clear();

  const next = await holdfast.json(command);

  expect(next.code, next.stderr).toBe(0);
  expect(next.stderr).toMatch(/was cut off and has resumed.*\(full\) succeeded/s);
  expect(next.jobs).toMatchObject([{ type: 'incremental' }, { kind: 'verification' }]);
});

it('keeps the earlier recovery key when the catalog is lost', async () => {
  const holdfast = installation();
  const earlier = await holdfast.run(['key', 'export']);
  rmSync(join(holdfast.dataDir, 'postgres'), { recursive: true });

  const later = await holdfast.run(['key', 'export']);

  const [, kept] = /earlier backups is now in (\S+)\.$/m.exec(later.stderr);
  expect(readFileSync(kept, 'utf8')).toBe(earlier.stdout);
  expect(readFileSync(join(holdfast.dataDir, 'recovery.key'), 'utf8')).toBe(later.stdout);
  expect(later.stdout).not.toBe(earlier.stdout);
});
