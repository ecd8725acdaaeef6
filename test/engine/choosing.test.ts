import { join } from 'node:path';
import { describe, expect, it } from 'vitest';
import { FilesSource } from '../../domain/policy.ts';
import { Patterns } from '../../engine/source/patterns.ts';
import { mount } from '../support/system.ts';
import { describeTree, writeTree } from '../support/trees.ts';
import { Repository } from './repository.ts';

const TAG = 'Signature: 8a477f597d28d172789f06886806bc55\n# Made by a test.\n';

function withFiles(...paths: string[]) {
  const repository = new Repository();
  writeTree(repository.source, Object.fromEntries(paths.map((path) => [path, ''])));
  return repository;
}

/** What a restore gives back, and what the backup logged. */
async function taken(repository: Repository, options) {
  const point = await repository.backup(options);
  const { log } = repository;
  expect(point.warnings).toEqual([]);
  return { log, paths: [...describeTree((await repository.restore(point)).tree).keys()] };
}

describe('a backup leaves out', () => {
  it('what patterns match, as a .gitignore would, or as a full path', async () => {
    const kept = ['A.TMP', 'keep', 'sub/cache', 'sub/top', 'wanted.tmp'];
    const repository = withFiles(...kept, 'a.tmp', 'cache/x', 'top', 'full/x');
    const exclude = ['*.tmp', '!wanted.tmp', 'cache/', '/top', join(repository.source, 'full')];

    const { paths } = await taken(repository, { source: { exclude } });

    expect(paths).toEqual([...kept, 'sub'].sort());
  });

  it('excluded paths, in which no character is a wildcard', async () => {
    const repository = withFiles('*', '[a]/x', 'a', 'café', 'cafés');
    const excludePaths = ['*', '[a]/', 'café'].map((path) => join(repository.source, path));

    const { paths } = await taken(repository, { source: { excludePaths } });

    expect(paths).toEqual(['a', Buffer.from('cafés').toString('latin1')]);
  });

  it('what a template names, unless a pattern takes it back', async () => {
    const repository = withFiles('a/node_modules/x', 'b/node_modules/x', 'build/x', '.cache/x');
    const source = { excludeTemplates: ['developer'], exclude: ['!/b/node_modules/'] };

    const { paths } = await taken(repository, { source });

    expect(paths).toEqual([
      '.cache',
      '.cache/x',
      'a',
      'b',
      'b/node_modules',
      'b/node_modules/x',
      'build',
      'build/x',
    ]);
  });

  it('on request, all but the tag in a folder whose CACHEDIR.TAG has the signature', async () => {
    const repository = withFiles('false/CACHEDIR.TAG', 'false/x', 'true/x');
    writeTree(repository.source, { 'true/CACHEDIR.TAG': TAG });
    const kept = ['false', 'false/CACHEDIR.TAG', 'false/x', 'true', 'true/CACHEDIR.TAG'];

    expect((await taken(repository, {})).paths).toEqual([...kept, 'true/x']);
    expect((await taken(repository, { source: { excludeCaches: true } })).paths).toEqual(kept);
  });

  it('on request, other file systems, and always those that the kernel makes up', async () => {
    const repository = withFiles('x');
    mount(join(repository.source, 'disk'));
    mount(join(repository.source, 'proc'), 'proc');
    writeTree(repository.source, { 'disk/x': '' });

    const all = await taken(repository, {});
    const one = await taken(repository, { source: { oneFileSystem: true } });

    expect(all.paths).toEqual(['disk', 'disk/x', 'proc', 'x']);
    expect(all.log).toContain('/proc was taken as empty: it holds files that the kernel makes up');
    expect(one.paths).toEqual(['disk', 'proc', 'x']);
    expect(one.log).toContain('/disk was taken as empty: it holds another file system');
  });

  it('a target inside the source, and says so', async () => {
    const repository = withFiles('target/x', 'x');

    const { paths, log } = await taken(repository, { leaveOut: [join(repository.source, 'target')] });

    expect(paths).toEqual(['x']);
    expect(log).toContain('/target was left out: it is a target');
  });

  it.each(['a path', 'another file system'])(
    'a folder that %s excludes, but for a source path in it',
    async (rule) => {
      const repository = withFiles('x');
      if (rule !== 'a path') mount(join(repository.source, 'out'));
      writeTree(repository.source, { 'out/secret': '', 'out/in/x': '' });
      const paths = [repository.source, join(repository.source, 'out/in')];
      const rules =
        rule === 'a path' ? { excludePaths: [join(repository.source, 'out')] } : { oneFileSystem: true };

      const result = await taken(repository, { source: { paths, ...rules } });

      expect(result.paths).toEqual(['out', 'out/in', 'out/in/x', 'x']);
    },
  );

  it('no source path, whatever rule matches it', async () => {
    const repository = withFiles('cache/x', 'sub/cache/x');
    const paths = [repository.source, join(repository.source, 'cache')];

    const result = await taken(repository, { source: { paths, exclude: ['cache/'] } });

    expect(result.paths).toEqual(['cache', 'cache/x', 'sub']);
  });
});

describe("a template's full path", () => {
  it.each([
    ['/', '/var/tmp/x', 'template linux-system: /var/tmp/*'],
    ['/var', '/var/tmp/x', 'template linux-system: /var/tmp/*'],
    ['/', '/var/tmp', undefined],
    ['/home', '/home/tmp/x', undefined],
    ['/var/tmp', '/var/tmp/x', undefined],
  ])('starts at the root: in the source %s, %s falls under %s', (top, path, rule) => {
    const source = FilesSource.parse({ type: 'files', paths: [top], excludeTemplates: ['linux-system'] });

    expect(new Patterns(top, source).ruleFor(path, true)).toBe(rule);
  });
});
