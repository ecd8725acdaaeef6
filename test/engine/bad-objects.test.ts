// Targets that answer, and cannot give some one object.
import { readFileSync, renameSync, writeFileSync } from 'node:fs';
import { constants } from 'node:os';
import { basename, dirname, join } from 'node:path';
import { describe, expect, it } from 'vitest';
import { metadataKeysOf } from '../../engine/crypto/keyring.ts';
import { decodeIndexFile, encodeIndexFile } from '../../engine/format/index-file.ts';
import { decodePackTable, encodePackTable } from '../../engine/format/pack-table.ts';
import { destinationError } from '../../engine/storage/file-errors.ts';
import { systemError } from '../../engine/system/errno.ts';
import { describeTree, filesIn, flipByte, writeTree } from '../support/trees.ts';
import { Repository } from './repository.ts';

/** `old` and `new` lie in different packs. */
async function backedUp(targets = ['a']) {
  const repository = new Repository();
  writeTree(repository.source, { old: 'old' });
  const first = await repository.backup({ targets });
  const [oldPack] = repository.packs();
  writeTree(repository.source, { new: 'new' });
  const point = await repository.backup({ targets, parent: first });
  const to = repository.pathOf('destination');
  return { repository, point, oldPack, to, tree: join(to, repository.source) };
}

function refuse(repository: Repository, part: string, errno: string) {
  repository.intercept('a', 'get', (get, key, ...rest) =>
    key.includes(part)
      ? Promise.reject(destinationError(systemError(constants.errno[errno], 'read'), 'read', key))
      : get(key, ...rest),
  );
}

describe('an index that cannot be read', () => {
  it.each(['EIO', 'EACCES'])('for %s stops neither a restore nor a backup', async (errno) => {
    const { repository, point } = await backedUp();
    refuse(repository, basename(filesIn(repository.pathOf('a'), /index\/data/)[0]), errno);

    expect(describeTree((await repository.restore(point)).tree)).toEqual(describeTree(repository.source));
    expect(repository.log).toContain(errno);
    expect((await repository.backup({ parent: point })).warnings).toEqual([]);
  });
});

describe('a pack that cannot be read', () => {
  it.each([
    ['EIO', 'restore_corrupt'],
    ['EACCES', 'destination_permission_denied'],
  ])('for %s costs only its own files, and ends as %s', async (errno, code) => {
    const { repository, point, oldPack, to, tree } = await backedUp();
    refuse(repository, basename(oldPack), errno);

    await expect(repository.restore(point, { to })).rejects.toMatchObject({ code });

    expect(filesIn(to)).toEqual([join(tree, 'new')]);
    expect(repository.log).toContain(`${tree}/old was not restored`);
    await expect(repository.verify(point, 'full')).rejects.toMatchObject({ code });
  });
});

it('a damaged pack, with the other copy away, costs only its own files until that copy is back', async () => {
  const { repository, point, oldPack, to, tree } = await backedUp(['a', 'b']);
  flipByte(oldPack);
  renameSync(repository.pathOf('b'), repository.pathOf('unplugged'));

  await expect(repository.restore(point, { to, from: ['a', 'b'] })).rejects.toMatchObject({
    code: 'destination_unreachable',
  });
  expect(filesIn(to)).toEqual([join(tree, 'new')]);

  renameSync(repository.pathOf('unplugged'), repository.pathOf('b'));
  await repository.restore(point, { to, from: ['a', 'b'] });
  expect(describeTree(tree)).toEqual(describeTree(repository.source));
});

it('an index that lies about a pack does not hide what is in it', async () => {
  const { repository, point } = await backedUp();
  const keys = metadataKeysOf(repository.keyring);
  for (const [at, index] of filesIn(repository.pathOf('a'), /index\/data/).entries()) {
    const lies = decodeIndexFile(keys, readFileSync(index)).map((pack) => {
      const table = decodePackTable(pack.table);
      const blocks = table.blocks.map((block) => ({ ...block, chunks: [{ id: 'x'.repeat(32), length: 3 }] }));
      return { ...pack, table: Buffer.from(encodePackTable({ ...table, blocks })) };
    });
    writeFileSync(join(dirname(index), String(at).padStart(64, '0')), encodeIndexFile(keys, lies));
  }
  // The true ones come late, so that the lies are met first.
  repository.intercept('a', 'list', async function* (list, ...args) {
    yield* (await Array.fromAsync(list(...args))).sort((a, b) => a.key.localeCompare(b.key));
  });

  expect(describeTree((await repository.restore(point)).tree)).toEqual(describeTree(repository.source));
});
