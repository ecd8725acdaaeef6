import { execFile } from 'node:child_process';
import { chmodSync, readdirSync, utimesSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { promisify } from 'node:util';
import { expect, it } from 'vitest';
import { checkRestore } from '../../bench/check-restore.ts';
import { median } from '../../bench/report.ts';
import { cleanEnv, PROJECT } from '../support/holdfast.ts';
import { scratch } from '../support/scratch.ts';
import { noise, writeTree } from '../support/trees.ts';

it('prints a figure for each row, and leaves nothing behind', async () => {
  const tree = writeTree(scratch(), { 'a/b': noise(100_000) });
  const work = scratch();
  const args = ['--only', 'speed', '--runs', '1', '--shrink', '1000', '--tree', tree, '--work', work];
  const { stdout } = await promisify(execFile)(process.execPath, [join(PROJECT, 'bench/main.ts'), ...args], {
    env: cleanEnv(),
  });

  expect(stdout.match(/^\| [^|]+ \| [\d.]+ (s|MB) \|/gm)).toHaveLength(8);
  expect(readdirSync(work)).toEqual([]);
});

it.each([
  ['content', (file) => writeFileSync(file, 'texT')],
  ['mode', (file) => chmodSync(file, 0o600)],
  ['time', () => {}, 2000],
])('rejects a restore with another %s', async (_what, spoil, time = 1000) => {
  const [source, restored] = [scratch(), scratch()].map((folder) => writeTree(folder, { a: 'text' }));
  for (const folder of [source, restored]) utimesSync(join(folder, 'a'), 1000, 1000);
  await checkRestore(source, restored);

  spoil(join(restored, 'a'));
  utimesSync(join(restored, 'a'), time, time);
  await expect(checkRestore(source, restored)).rejects.toThrow(/differ/);
});

it('takes the middle of the runs', () => {
  expect([median([9, 1, 10]), median([4, 1, 2, 10])]).toEqual([9, 3]);
});
