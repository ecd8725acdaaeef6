import { expect, it } from 'vitest';
import { python } from '../support/system.ts';
import { writeTree } from '../support/trees.ts';
import { Forger, file, folder, REFUSED } from './forger.ts';
import { Repository } from './repository.ts';

it('a forged point of 5,000 nested folders with long names is refused', async () => {
  using forger = new Forger();
  const nest = (inner) => forger.listing(folder('d'.repeat(255), inner));
  const deep = Array.from({ length: 5000 }).reduce(nest, forger.listing(file('leaf')));

  expect(await forger.read(await forger.publish(deep, { sizes: { folders: 5001 } }))).toEqual(REFUSED);
});

it('a backup names the folder that is too deep, and all above it restores', async () => {
  const repository = new Repository();
  const nest =
    "os.chdir(sys.argv[1])\nfor _ in range(140): os.mkdir('d'*255); os.chdir('d'*255); open('f','w')";
  python(nest, writeTree(repository.source, {}));

  const point = await repository.backup();
  await repository.restore(point);

  expect(point.warnings).toEqual(['1 path could not be read.']);
  expect(repository.run.meter.files).toBe(127);
});
