import * as fc from 'fast-check';
import { expect, it } from 'vitest';
import { scratch } from '../support/scratch.ts';
import { mount } from '../support/system.ts';
import { writeTree } from '../support/trees.ts';
import { holds, SCALED, UNSHRUNK } from './properties.ts';
import { editTree, laterEdits, newTree } from './random-edits.ts';
import { Repository, settled } from './repository.ts';

const history = fc.record({
  cipher: fc.constantFrom('aes-256-gcm', 'aes-256-cbc', 'none'),
  compression: fc.constantFrom('zstd', 'lz4', 'none'),
  chunkerSecret: fc.uint8Array({ minLength: 32, maxLength: 32 }),
  rounds: fc.tuple(newTree, laterEdits, laterEdits),
});

async function roundTrip({ cipher, compression, chunkerSecret, rounds }) {
  // A tmpfs holds any time, and takes its immutable files with it when it goes.
  const folder = scratch();
  const disk = mount(folder);
  const repository = new Repository(cipher, folder);
  repository.keyring.chunkerSecret = Buffer.from(chunkerSecret).toString('hex');
  writeTree(repository.source, {});

  const points = [];
  for (const edits of rounds) {
    const expected = editTree(repository.source, edits);
    await settled();
    const options = { compression, parent: points.at(-1), source: { allowEmpty: true } };
    points.push({ ...(await repository.backup(options)), expected });
  }

  for (const point of points) {
    const { tree, warnings } = await repository.restore(point);
    expect([...point.warnings, ...warnings], repository.log).toEqual([]);
    expect(editTree(tree)).toEqual(point.expected);
  }
  disk.detach();
}

it('gives back a random tree as it was at each backup, through random edits', SCALED, async () => {
  await holds(fc.property(fc.noBias(history), roundTrip), 4, UNSHRUNK);
});
