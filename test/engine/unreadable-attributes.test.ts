import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, it } from 'vitest';
import { mount, python } from '../support/system.ts';
import { noise, writeTree } from '../support/trees.ts';
import { Repository, settled } from './repository.ts';

/** The kernel lets a tmpfs take more names than it will list. */
const OVERFILL = `os.chdir(sys.argv[1]); os.symlink('small', 'link')
for path in sys.argv[2:]:
  for n in range(300): os.setxattr(path, 'trusted.%0240d' % n, b'', follow_symlinks=False)`;

it('keeps the content of paths whose attributes cannot be read, and warns each time', async () => {
  const repository = new Repository();
  mount(repository.source);
  const files = { small: noise(10), large: noise(600_000), 'folder/inner': noise(20) };
  python(OVERFILL, writeTree(repository.source, files), '.', 'small', 'large', 'folder', 'link');
  await settled();

  const first = await repository.backup();
  const second = await repository.backup({ parent: first });

  expect(first.warnings).toEqual(['5 paths were stored without all their attributes.']);
  expect(second.warnings).toEqual(first.warnings);
  expect(repository.log).toContain(`${repository.source}/small was stored without all its attributes`);
  const { tree } = await repository.restore(second);
  for (const [name, content] of Object.entries({ ...files, link: files.small }))
    expect(readFileSync(join(tree, name)).equals(content), name).toBe(true);
});
