import {
  existsSync,
  linkSync,
  lstatSync,
  mkdirSync,
  readFileSync,
  renameSync,
  rmSync,
  statSync,
  symlinkSync,
} from 'node:fs';
import { dirname, join } from 'node:path';
import { describe, expect, it } from 'vitest';
import { unwrapWith } from '../../engine/crypto/pack-key.ts';
import { MIB } from '../../engine/format/limits.ts';
import { FLAGS, inodeFlagsOf, mount, python, setInodeFlagsOf } from '../support/system.ts';
import { describeTree, filesIn, flipByte, noise, writeTree } from '../support/trees.ts';
import { Repository } from './repository.ts';

const FILES = { 'docs/a': 'new a', 'docs/b': 'new b', 'other/c': 'new c', large: noise(6 * MIB) };

async function backedUp(options = {}, files = FILES) {
  const repository = new Repository();
  writeTree(repository.source, files);
  const point = await repository.backup(options);
  const to = repository.pathOf('destination');
  return { repository, point, to, tree: join(to, repository.source) };
}

const contentOf = (...path: string[]) => readFileSync(join(...path), 'utf8');

describe('chosen paths', () => {
  it('are all that is restored, and can be added to one folder one after another', async () => {
    const { repository, point, to, tree } = await backedUp();

    await repository.restore(point, { to, paths: [join(repository.source, 'docs/a')] });
    await repository.restore(point, {
      to,
      paths: [`${repository.source}/other/`, `${repository.source}/other/c`],
    });

    expect([...describeTree(tree).keys()]).toEqual(['docs', 'docs/a', 'other', 'other/c']);
  });

  it.each(['docs/missing', 'docs/a/below-a-file'])(
    'stop the restore before any write if %s is among them',
    async (path) => {
      const { repository, point, to } = await backedUp();
      const paths = [join(repository.source, 'other'), join(repository.source, path)];

      await expect(repository.restore(point, { to, paths })).rejects.toMatchObject({
        code: 'not_found',
        message: expect.stringContaining(path),
      });
      expect(existsSync(to)).toBe(false);
    },
  );

  it('need the keys of just the packs that hold them', async () => {
    const { repository, point } = await backedUp({}, { a: noise(60 * MIB), b: 'small' });
    const asked = new Set();
    const unwrap = (keys) => {
      for (const { wrapped } of keys) asked.add(wrapped);
      return unwrapWith(repository.keyring)(keys);
    };

    await repository.restore(point, { paths: [join(repository.source, 'b')], unwrap });

    expect(repository.packs().length).toBeGreaterThan(2);
    expect(asked.size).toBe(1);
  });
});

describe('what exists at the destination', () => {
  it('stops the restore before any write', async () => {
    const { repository, point, to, tree } = await backedUp();
    writeTree(tree, { 'other/c': 'old c' });
    const before = describeTree(to);
    const paths = ['docs', 'other/c'].map((path) => join(repository.source, path));

    for (const options of [{ to }, { to, paths }]) {
      await expect(repository.restore(point, options)).rejects.toMatchObject({
        code: 'restore_destination_not_empty',
      });
    }
    expect(describeTree(to)).toEqual(before);
  });

  it('is no obstacle if it is an empty folder', async () => {
    const { repository, point, to, tree } = await backedUp();
    mkdirSync(tree, { recursive: true });

    await repository.restore(point, { to });

    expect(describeTree(tree)).toEqual(describeTree(repository.source));
  });

  it('is replaced exactly when overwriting, and its neighbours and other names are left', async () => {
    const { repository, point, to, tree } = await backedUp();
    writeTree(tree, {
      'docs/a': 'a longer old a',
      'docs/neighbour': 'mine',
      other: 'a file where a folder belongs',
    });
    mkdirSync(join(tree, 'large'));
    linkSync(join(tree, 'docs/a'), join(to, 'other-name'));
    const ancestorMode = statSync(dirname(tree)).mode;

    await repository.restore(point, { to, ifExists: 'overwrite' });

    const restored = describeTree(tree);
    expect(restored.delete('docs/neighbour')).toBe(true);
    expect(restored).toEqual(describeTree(repository.source));
    expect(contentOf(to, 'other-name')).toBe('a longer old a');
    expect(statSync(dirname(tree)).mode).toBe(ancestorMode);
  });

  it('is not deleted to make room for a file, if it is a folder with something in it', async () => {
    const { repository, point, to, tree } = await backedUp();
    writeTree(tree, { 'large/precious': 'mine' });

    await expect(repository.restore(point, { to, ifExists: 'overwrite' })).rejects.toMatchObject({
      code: 'restore_incomplete',
    });

    expect(repository.log).toContain(`${tree}/large could not be written`);
    expect(filesIn(tree).map((file) => contentOf(file))).toEqual(['new a', 'new b', 'mine', 'new c']);
  });

  it.each(['docs', 'large'])(
    'stops an overwrite if it is the link to %s that was the source path',
    async (real) => {
      const repository = new Repository();
      const [to, link] = [
        repository.pathOf('destination'),
        join(writeTree(repository.source, FILES), 'link'),
      ];
      symlinkSync(real, link);
      const point = await repository.backup({ source: { paths: [link] } });
      symlinkSync(real, join(writeTree(join(to, repository.source), FILES), 'link'));
      const before = describeTree(to);

      await expect(repository.restore(point, { to, ifExists: 'overwrite' })).rejects.toMatchObject({
        code: 'restore_destination_not_empty',
        message: expect.stringContaining(`${link} is a link`),
      });
      expect(describeTree(to)).toEqual(before);
    },
  );

  it('is kept when skipping', async () => {
    const { repository, point, to, tree } = await backedUp();
    writeTree(tree, { 'docs/a': 'old a' });

    await repository.restore(point, { to, ifExists: 'skip' });

    expect([contentOf(tree, 'docs/a'), contentOf(tree, 'docs/b')]).toEqual(['old a', 'new b']);
  });

  it.each(['overwrite', 'skip'])('is never followed if it is a link, with %s', async (ifExists) => {
    const { repository, point, to, tree } = await backedUp();
    const outside = writeTree(repository.pathOf('outside'), { file: 'outside' });
    const before = describeTree(outside);
    symlinkSync(outside, join(writeTree(tree, {}), 'docs'));
    symlinkSync(join(outside, 'file'), join(tree, 'large'));
    const below = repository.restore(point, { to, ifExists, paths: [join(repository.source, 'docs/a')] });
    await expect(below).rejects.toMatchObject({ code: 'restore_destination_not_empty' });

    await repository.restore(point, { to, ifExists });

    expect(describeTree(outside)).toEqual(before);
    expect(lstatSync(join(tree, 'docs')).isDirectory()).toBe(ifExists === 'overwrite');
  });
});

describe('a copy that is', () => {
  const DAMAGE = {
    rotten: (repository) => repository.packs().forEach((pack) => void flipByte(pack)),
    'without its packs': (repository) => repository.packs().forEach((pack) => void rmSync(pack)),
    'rotten in its trees': (repository) => flipByte(repository.packs('a', 'tree')[0]),
    unplugged: (repository) => renameSync(repository.pathOf('a'), repository.pathOf('unplugged')),
  };

  it.each(Object.keys(DAMAGE))('%s is made up for by another', async (kind) => {
    const { repository, point } = await backedUp({ targets: ['a', 'b'] });
    DAMAGE[kind](repository);

    await expect(repository.restore(point)).rejects.toMatchObject({
      code: kind === 'unplugged' ? 'destination_unreachable' : 'restore_corrupt',
    });
    const { tree } = await repository.restore(point, { from: ['a', 'b'] });

    expect(describeTree(tree)).toEqual(describeTree(repository.source));
  });

  it('damaged gives back the rest, names what is lost, and leaves no part of it', async () => {
    const { repository, point: first, to, tree } = await backedUp({}, { large: noise(6 * MIB) });
    for (const pack of repository.packs()) flipByte(pack);
    writeTree(repository.source, { sound: 'sound' });
    const point = await repository.backup({ parent: first });

    await expect(repository.restore(point, { to })).rejects.toThrow('1 path could not be restored');

    expect(repository.log).toContain(`${tree}/large was not restored`);
    expect(filesIn(to)).toEqual([join(tree, 'sound')]);
  });

  it('without any index is read through the tables of its packs', async () => {
    const { repository, point } = await backedUp();
    for (const index of filesIn(repository.pathOf('a'), /\/index\//)) rmSync(index);

    expect(describeTree((await repository.restore(point)).tree)).toEqual(describeTree(repository.source));
  });
});

describe('a restored file', () => {
  it('inherits no flag from the folder that it is restored into', async () => {
    const { repository, point, to } = await backedUp();
    setInodeFlagsOf(writeTree(to, {}), FLAGS.noDump);

    const { tree } = await repository.restore(point, { to });

    expect(filesIn(tree).map(inodeFlagsOf)).toEqual([0, 0, 0, 0]);
  });

  it('has its time, however far off, or a warning that it has not', async () => {
    const repository = new Repository();
    mount(repository.source);
    const file = join(writeTree(repository.source, { old: '' }), 'old');
    // Only some file systems, tmpfs among them, hold a time before 1901.
    python('os.utime(sys.argv[1], (0, -2**32))', file);

    const { tree, warnings } = await repository.restore(await repository.backup());

    const hasItsTime = statSync(join(tree, 'old')).mtimeMs === statSync(file).mtimeMs;
    expect(warnings).toEqual(hasItsTime ? [] : ['1 mode, time or attribute could not be set.']);
  });
});

describe('a restore that is cut off', () => {
  const MANY = { ...FILES, large: noise(40 * MIB) };

  it('by an abort leaves no temporary file', async () => {
    const { repository, point, to } = await backedUp({}, MANY);
    const abort = new AbortController();
    let reads = 0;
    repository.intercept('a', 'get', (get, key, ...rest) => {
      if (key.includes('/packs/data/') && ++reads === 6) abort.abort(new Error('stop'));
      return get(key, ...rest);
    });

    await expect(repository.restore(point, { to, signal: abort.signal })).rejects.toThrow('stop');

    expect(filesIn(to, /\/(large|\.holdfast-[^/]*)$/)).toEqual([]);
  });
});
