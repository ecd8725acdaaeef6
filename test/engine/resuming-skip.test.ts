import { symlinkSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, it } from 'vitest';
import { mount, python } from '../support/system.ts';
import { writeTree } from '../support/trees.ts';
import { Repository } from './repository.ts';

describe('a restore that skips what exists, and resumes,', () => {
  async function restoredTwice(fileSystem: string) {
    const repository = new Repository();
    symlinkSync('file', join(writeTree(repository.source, { file: 'a', 'folder/plain': 'b' }), 'link'));
    for (const name of ['file', 'folder', 'link'])
      python(
        "os.setxattr(sys.argv[1], 'trusted.a', b'', follow_symlinks=False)",
        join(repository.source, name),
      );
    const [point, to] = [await repository.backup(), repository.pathOf('destination')];
    mount(to, fileSystem);
    const first = await repository.restore(point, { to, ifExists: 'skip' });
    const second = await repository.restore(point, { to, ifExists: 'skip', isResumed: true });
    return { repository, first, second };
  }

  it('still warns of what its first attempt could not set', async () => {
    // A ramfs has no attributes.
    const { repository, first, second } = await restoredTwice('ramfs');

    expect(first.warnings).toEqual(['3 modes, times or attributes could not be set.']);
    expect(second.warnings).toEqual(first.warnings);
    for (const name of ['file', 'folder', 'link']) expect(repository.log).toContain(`${name} may be from`);
  });

  it('warns of nothing if all was set', async () => {
    expect((await restoredTwice('tmpfs')).second.warnings).toEqual([]);
  });
});
