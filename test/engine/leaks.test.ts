import { expect, it } from 'vitest';
import { eventually } from '../support/holdfast.ts';
import { writeTree } from '../support/trees.ts';
import { Repository } from './repository.ts';

/** Each message port has one of these handles, and the collector never frees one that is open. */
function countAsyncHandles(): number {
  const { libuv } = process.report.getReport() as { libuv: { type: string }[] };
  return libuv.filter(({ type }) => type === 'async').length;
}

it('a backup that cannot open its target leaves no message port open', async () => {
  const repository = new Repository();
  writeTree(repository.source, { file: 'content' });
  repository.intercept('a', 'list', () => {
    throw new Error('no listing');
  });
  const before = countAsyncHandles();

  await expect(repository.backup()).rejects.toThrow('no listing');

  await eventually(() => expect(countAsyncHandles()).toBeLessThanOrEqual(before));
});
