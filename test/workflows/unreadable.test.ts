import { chmodSync } from 'node:fs';
import { join } from 'node:path';
import { expect, it } from 'vitest';
import { installation } from '../support/installation.ts';
import { describeTree, writeTree } from '../support/trees.ts';

/** Root reads anything, until it gives up these two capabilities. */
const BOUND_BY_MODES = ['setpriv', '--bounding-set=-dac_override,-dac_read_search'];

it('makes a partial point of a source with unreadable paths, and a restore of them says so', async () => {
  const holdfast = installation();
  holdfast.wrapper = BOUND_BY_MODES;
  await holdfast.serve();
  const source = writeTree(join(holdfast.folder, 'source'), {
    'open/file': 'a',
    'shut/file': 'b',
    secret: 'c',
  });
  const unreadable = ['secret', 'shut'].map((name) => join(source, name));
  for (const path of unreadable) chmodSync(path, 0);

  const backup = await holdfast.json(['backup', 'source', '--to', 'disk']);

  const [{ id, restorePointId }] = backup.jobs;
  expect(backup.code).toBe(3);
  expect(backup.jobs[0]).toMatchObject({ status: 'warning', warnings: ['2 paths could not be read.'] });
  for (const path of unreadable) expect(await holdfast.logOf(id)).toContain(`${path} could not be read`);
  expect((await holdfast.ok('GET', `/restore-points/${restorePointId}`)).status).toBe('partial');

  const whole = await holdfast.json(['restore', restorePointId, '--to', 'whole']);

  expect(whole).toMatchObject({ code: 3, jobs: [{ warnings: [expect.stringContaining('is partial')] }] });
  expect(await holdfast.logOf(whole.jobs[0].id)).toContain(`${unreadable[0]} is not in the restore point`);
  expect([...describeTree(join(holdfast.folder, 'whole', source)).keys()]).toEqual(['open', 'open/file']);

  const part = await holdfast.json([
    'restore',
    restorePointId,
    '--to',
    'part',
    '--path',
    join(source, 'open'),
  ]);

  expect(part).toMatchObject({ code: 0, jobs: [{ status: 'succeeded' }] });
});
