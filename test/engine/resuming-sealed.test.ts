import { linkSync, symlinkSync } from 'node:fs';
import { join } from 'node:path';
import { expect, it } from 'vitest';
import { scratch } from '../support/scratch.ts';
import { FLAGS, mount, setInodeFlagsOf } from '../support/system.ts';
import { writeTree } from '../support/trees.ts';
import { editTree } from './random-edits.ts';
import { Repository } from './repository.ts';

it.each(['fail', 'overwrite'])(
  'a restore with %s that was killed after it made paths immutable or append-only resumes',
  async (ifExists) => {
    const folder = scratch();
    mount(folder);
    const repository = new Repository(undefined, folder);
    for (const [name, flags] of Object.entries({ a: FLAGS.immutable, b: FLAGS.appendOnly })) {
      const sealed = writeTree(join(repository.source, name), { file: name });
      symlinkSync('file', join(sealed, 'link'));
      linkSync(join(sealed, 'file'), join(sealed, 'second-name'));
      for (const path of [join(sealed, 'file'), sealed]) setInodeFlagsOf(path, flags);
    }
    const [point, to] = [await repository.backup(), repository.pathOf('destination')];
    // A kill in the last flush leaves just what a finished restore does.
    await repository.restore(point, { to, ifExists });

    const { tree, warnings } = await repository.restore(point, { to, ifExists, isResumed: true });

    expect(warnings).toEqual([]);
    expect(editTree(tree)).toEqual(editTree(repository.source));
  },
);
