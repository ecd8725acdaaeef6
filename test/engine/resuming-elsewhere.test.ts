import { join } from 'node:path';
import { expect, it } from 'vitest';
import { mount } from '../support/system.ts';
import { describeTree, writeTree } from '../support/trees.ts';
import { Repository } from './repository.ts';

it.each([
  ['the destination', (to) => to],
  ['a folder above the destination', (to) => join(to, '..')],
  ['a folder that is restored into', (to, source) => join(to, source)],
])('a restore does not resume while the disk at %s is unmounted', async (_, mountPointOf) => {
  const repository = new Repository();
  writeTree(repository.source, { file: 'content' });
  const [point, to] = [await repository.backup(), repository.pathOf('site/disk/destination')];
  const disk = mount(mountPointOf(to, repository.source));
  let footing: unknown;
  const onFirstWrite = async (found) => {
    footing = found;
  };
  await repository.restore(point, { to, onFirstWrite });
  const resume = () => repository.restore(point, { to, isResumed: true, footing });
  expect((await resume()).warnings).toEqual([]);
  disk.detach();
  const before = describeTree(repository.pathOf('site'));

  await expect(resume()).rejects.toMatchObject({ code: 'destination_unreachable', retryable: true });

  expect(describeTree(repository.pathOf('site'))).toEqual(before);
});
