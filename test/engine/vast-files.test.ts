import { statSync } from 'node:fs';
import { join } from 'node:path';
import { expect, it } from 'vitest';
import { scratch } from '../support/scratch.ts';
import { mount, python } from '../support/system.ts';
import { filesIn, writeTree } from '../support/trees.ts';
import { Repository } from './repository.ts';

it('names a sparse file of 2^53 bytes or more as left out, and keeps those just below', async () => {
  const folder = scratch();
  mount(folder);
  const repository = new Repository(undefined, folder);
  const source = writeTree(repository.source, { a: 'a', b: 'b', vast: 'c' });
  python(
    "os.chdir(sys.argv[1]); [os.truncate(n, 2**53 - 1) for n in 'ab']; os.truncate('vast', 2**62)",
    source,
  );

  const point = await repository.backup();
  const { tree } = await repository.restore(point);

  expect(point.snapshot.unreadable).toEqual([join(source, 'vast')]);
  expect(filesIn(tree).map((file) => statSync(file).size)).toEqual([2 ** 53 - 1, 2 ** 53 - 1]);
});
