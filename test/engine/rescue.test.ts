import { cpSync, readdirSync, readFileSync, rmSync, truncateSync, writeFileSync } from 'node:fs';
import { basename, join } from 'node:path';
import { describe, expect, it } from 'vitest';
import { createRecoveryKey } from '../../engine/crypto/recovery-key.ts';
import { openRescue } from '../../engine/rescue.ts';
import { getXattr } from '../../engine/system/libc.ts';
import { scratch } from '../support/scratch.ts';
import { FLAGS, inodeFlagsOf } from '../support/system.ts';
import { describeTree, filesIn, flipByte } from '../support/trees.ts';
import { editTree } from './random-edits.ts';
import { newRun } from './repository.ts';

const FIXTURE = join(import.meta.dirname, '../fixtures/format-1');
const KEY = readFileSync(join(FIXTURE, 'recovery-key.txt'), 'utf8');

const open = (path = join(FIXTURE, 'target'), key = KEY) =>
  openRescue({ type: 'local', path }, key, newRun());
const policiesOf = ({ points }) => points.map(({ manifest }) => manifest.names.policy);

function copyOfTarget() {
  const copy = scratch();
  cpSync(join(FIXTURE, 'target'), copy, { recursive: true });
  return copy;
}

describe('the stored target of format 1', () => {
  it.each(['gcm-zstd', 'cbc-lz4', 'plain'])('restores its point %s', async (policy) => {
    using rescue = await open();
    const { manifest } = (await rescue.list()).points.find((point) => point.manifest.names.policy === policy);
    const destination = scratch();

    await rescue.restore({ pointId: manifest.id, destination, ifExists: 'fail' });

    const expected = JSON.parse(readFileSync(join(FIXTURE, 'expected.json'), 'utf8'));
    if (policy !== 'gcm-zstd') delete expected['added.txt'];
    const tree = join(destination, 'srv/format-1');
    const restored = [...describeTree(tree)].map(
      ([path, { mode, mtimeNs, sameInodeAs, content, target }]) => [
        path,
        { mode: mode.toString(8), mtimeNs: String(mtimeNs), sameInodeAs, content, target },
      ],
    );
    expect(Object.fromEntries(restored)).toEqual(expected);
    expect(getXattr(join(tree, 'hello.txt'), 'user.note')).toBe('\x00\xff');
    expect(inodeFlagsOf(join(tree, 'noise'))).toBe(FLAGS.noDump);
  });

  it.each([1, 2])('restores its wide point of key generation %i', async (generation) => {
    const points = JSON.parse(readFileSync(join(FIXTURE, 'expected-wide.json'), 'utf8'));
    const [pointId, expected] = Object.entries(points)[generation - 1];
    using rescue = await open();
    const destination = scratch();

    expect(await rescue.restore({ pointId, destination, ifExists: 'fail' })).toEqual([]);

    const tree = join(destination, 'srv/format-1');
    expect(editTree(tree).filter(({ path }) => !path.startsWith('many/'))).toEqual(expected);
    expect(readdirSync(join(tree, 'many')).sort()).toEqual(
      Array.from({ length: 600 }, (_, at) => String(at).padStart(3, '0').padEnd(250, 'x')),
    );
  });
});

describe('rescue', () => {
  it('lists points newest first, with no marker or index', async () => {
    const target = copyOfTarget();
    for (const file of filesIn(target, /holdfast\.json|\/index\//)) rmSync(file);
    using rescue = await open(target);

    expect(policiesOf(await rescue.list())).toEqual(['wide', 'wide', 'gcm-zstd', 'plain', 'cbc-lz4']);
  });

  it('names a damaged manifest and a damaged key slot, and lists the rest', async () => {
    const target = copyOfTarget();
    flipByte(filesIn(target, /manifests/)[0], 40);
    truncateSync(filesIn(target, /keys/)[1], 0);
    using rescue = await open(target);

    const findings = await rescue.list();

    expect(policiesOf(findings)).toEqual(['wide', 'wide', 'plain']);
    expect(findings.problems).toEqual([
      expect.stringContaining('key slot is damaged'),
      expect.stringContaining('signature'),
    ]);
  });

  it.each([
    ['its salt', (slot) => slot.replace(/"salt":"./, '"salt":"x')],
    ['its format', (slot) => slot.replace('"format":1', '"format":3')],
    ['that of another repository', (_, other) => other],
  ])('says that a point is damaged, and not absent, if its key slot is wrong: %s', async (_, spoil) => {
    const target = copyOfTarget();
    const [slot, other] = filesIn(target, /keys/);
    writeFileSync(slot, spoil(readFileSync(slot, 'utf8'), readFileSync(other, 'utf8')));
    using rescue = await open(target);
    const restore = (pointId) => rescue.restore({ pointId, destination: scratch(), ifExists: 'fail' });

    await expect(restore(basename(filesIn(target, /manifests/)[0]))).rejects.toMatchObject({
      code: 'restore_corrupt',
    });
    await expect(restore('0'.repeat(26))).rejects.toMatchObject({ code: 'not_found' });
    expect((await rescue.list()).problems).toHaveLength(1);
  });

  it("tells another installation's key from damage", async () => {
    using rescue = await open(undefined, createRecoveryKey());

    await expect(rescue.list()).rejects.toMatchObject({ code: 'key_invalid' });
  });
});
