import { rmSync, statSync } from 'node:fs';
import { describe, expect, it } from 'vitest';
import { MIB } from '../../engine/format/limits.ts';
import { describeTree, filesIn, flipByte, noise, writeTree } from '../support/trees.ts';
import { Repository } from './repository.ts';

const sizeOf = (files: string[]) => files.reduce((sum, file) => sum + statSync(file).size, 0);

async function backedUp(options = {}) {
  const repository = new Repository();
  writeTree(repository.source, { large: noise(40 * MIB), 'folder/small': 'small' });
  return { repository, point: await repository.backup(options) };
}

describe('replication', () => {
  it('makes a copy of the same size that restores by itself', async () => {
    const { repository, point } = await backedUp();
    const outcome = await repository.replicate(point, 'b');
    const ratio = sizeOf(filesIn(repository.pathOf('b'))) / sizeOf(filesIn(repository.pathOf('a')));
    rmSync(repository.pathOf('a'), { recursive: true });

    const { tree } = await repository.restore(point, { from: ['b'] });

    expect(describeTree(tree)).toEqual(describeTree(repository.source));
    expect(ratio).toBeCloseTo(1, 3);
    expect(outcome.bytesHeld).toBe(sizeOf(filesIn(repository.pathOf('b'), /\/(packs|index|keys)\//)));
    expect((await repository.verify(point, 'full', { on: 'b' })).warnings).toEqual([]);
  });

  it('copies only what the other target lacks', async () => {
    const { repository, point } = await backedUp();
    await repository.replicate(point, 'b');
    writeTree(repository.source, { added: noise(MIB, 'added') });
    const next = await repository.backup({ parent: point });

    expect((await repository.replicate(point, 'b')).bytesStored).toBe(0);
    expect((await repository.replicate(next, 'b')).bytesStored / MIB).toBeCloseTo(1, 1);
  });

  it('never copies rot: it takes those blocks from another copy, or makes no replica', async () => {
    const { repository, point } = await backedUp({ targets: ['a', 'b'] });
    flipByte(repository.packs()[0]);

    await expect(repository.replicate(point, 'c')).rejects.toMatchObject({ code: 'restore_corrupt' });
    expect(filesIn(repository.pathOf('c'), /manifests/)).toEqual([]);

    await repository.replicate(point, 'c', ['a', 'b']);
    expect((await repository.verify(point, 'full', { on: 'c' })).warnings).toEqual([]);
  });

  it('mends a copy that has lost a pack', async () => {
    const { repository, point } = await backedUp({ targets: ['a', 'b'] });
    rmSync(repository.packs('b')[0]);
    await expect(repository.verify(point, 'size', { on: 'b' })).rejects.toMatchObject({
      code: 'restore_corrupt',
    });

    await repository.replicate(point, 'b');

    expect((await repository.verify(point, 'full', { on: 'b' })).warnings).toEqual([]);
  });

  it('checks its uploads as a backup does', async () => {
    const { repository, point } = await backedUp();
    repository.intercept('b', 'put', (put, key, bytes) =>
      put(key, key.includes('/packs/') ? bytes.subarray(1) : bytes),
    );

    await expect(repository.replicate(point, 'b')).rejects.toMatchObject({ code: 'upload_mismatch' });
    expect(filesIn(repository.pathOf('b'), /packs|manifests/)).toEqual([]);
  });
});
