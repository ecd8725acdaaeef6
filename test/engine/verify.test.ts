import { appendFileSync, readFileSync, renameSync, rmSync, truncateSync, writeFileSync } from 'node:fs';
import { basename } from 'node:path';
import { describe, expect, it } from 'vitest';
import { KIB, MIB } from '../../engine/format/limits.ts';
import { filesIn, flipByte, noise, writeTree } from '../support/trees.ts';
import { Repository } from './repository.ts';

async function backedUp() {
  const repository = new Repository();
  writeTree(repository.source, { 'folder/file': noise(100 * KIB) });
  return { repository, point: await repository.backup() };
}

const verdict = (verification: Promise<unknown>) =>
  verification.then(
    () => 'passed',
    (error) => error.code,
  );

describe('verification', () => {
  const [P, F] = ['passed', 'restore_corrupt'];

  it.each([
    ['nothing', /packs\/data/, () => {}, [P, P, P]],
    ['a missing pack', /packs\/data/, (file) => rmSync(file), [F, F, F]],
    ['a short pack', /packs\/data/, (file) => truncateSync(file, 5000), [F, F, F]],
    ['a longer pack', /packs\/data/, (file) => appendFileSync(file, 'x'), [F, F, F]],
    ['a wrong byte of content', /packs\/data/, (file) => flipByte(file, 50), [P, F, F]],
    ["a wrong byte in a pack's table", /packs\/data/, (file) => flipByte(file, -10), [P, P, F]],
    ['a wrong byte in a tree', /packs\/tree/, (file) => flipByte(file), [F, F, F]],
    ['a missing tree pack', /packs\/tree/, (file) => rmSync(file), [F, F, F]],
    ['a wrong byte in the manifest', /manifests/, (file) => flipByte(file, 30), [F, F, F]],
    ['a missing key slot', /keys/, (file) => rmSync(file), [F, F, F]],
  ])('judges %s at the depths size, sample and full', async (_, pattern, damage, expected) => {
    const { repository, point } = await backedUp();
    damage(filesIn(repository.pathOf('a'), pattern)[0]);

    const verdicts = [];
    for (const depth of ['size', 'sample', 'full'])
      verdicts.push(await verdict(repository.verify(point, depth)));

    expect(verdicts).toEqual(expected);
  });

  it('names the damaged pack and the files that it costs', async () => {
    const { repository, point } = await backedUp();
    flipByte(repository.packs()[0]);

    await expect(repository.verify(point, 'full')).rejects.toThrow(
      '1 path cannot be restored from it; 1 pack is damaged',
    );

    expect(repository.log).toContain(basename(repository.packs()[0]));
    expect(repository.log).toContain(`${repository.source}/folder/file is affected`);
  });

  it('decodes only the sample', async () => {
    const repository = new Repository();
    writeTree(
      repository.source,
      Object.fromEntries(Array.from({ length: 20 }, (_, at) => [at, noise(2 * MIB, at)])),
    );
    const point = await repository.backup();

    await repository.verify(point, 'sample', { sampleFiles: 1 });

    expect(repository.run.meter.bytes).toBeGreaterThanOrEqual(2 * MIB);
    expect(repository.run.meter.bytes).toBeLessThan(12 * MIB);
  });

  it('passes with a warning when only an index is damaged', async () => {
    const { repository, point } = await backedUp();
    flipByte(filesIn(repository.pathOf('a'), /index\/data/)[0], 60);

    expect((await repository.verify(point, 'full')).warnings).toEqual([
      expect.stringContaining('an index is damaged'),
    ]);
  });

  it('reads a suspect pack at any depth, and clears it only once it is whole', async () => {
    const { repository, point } = await backedUp();
    const [pack] = repository.packs();
    const sound = readFileSync(pack);
    flipByte(pack);
    repository.overrides.a = { suspectPacks: [basename(pack)] };
    expect(await verdict(repository.verify(point, 'size'))).toBe(F);

    writeFileSync(pack, sound);

    expect([...(await repository.verify(point, 'size')).copy.clearedPacks]).toEqual([basename(pack)]);
  });

  it('does not take an unplugged disk for a damaged one', async () => {
    const { repository, point } = await backedUp();
    renameSync(repository.pathOf('a'), repository.pathOf('unplugged'));
    writeTree(repository.pathOf('a'), {});

    expect(await verdict(repository.verify(point, 'size'))).toBe('destination_unreachable');
  });
});
