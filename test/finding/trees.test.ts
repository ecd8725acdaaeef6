import { beforeEach, describe, expect, it } from 'vitest';
import { diff } from '../../engine/browse/diff.ts';
import { search } from '../../engine/browse/search.ts';
import { FILE_TYPES } from '../../engine/format/entry.ts';
import { NEVER, StoredTrees } from './stored-tree.ts';

const ALL = { limit: 1000, signal: NEVER };
const CHILDREN = { kind: 'children' } as const;
const matching = (pattern: string) => ({ kind: 'matches', pattern, ignoreCase: false }) as const;
const pathsOf = ({ items }) => items.map(({ path }) => path);

let stored: StoredTrees;
beforeEach(() => {
  stored = new StoredTrees();
});

function sample(text = 'one') {
  const deep = stored.folder('deep', { 'x.txt': stored.file(text) });
  return {
    a: stored.folder('a', {
      deep,
      empty: stored.folder('empty', {}),
      other: stored.folder('other', { o: {} }),
    }),
    'a.txt': {},
    b: stored.folder('b', { inner: stored.folder('inner', { 'y.txt': {} }), z: {} }),
  };
}

function huge(changes = {}) {
  const names = Array.from({ length: 40_000 }, (_, at) => [`file-${String(at).padStart(5, '0')}`, {}]);
  return { huge: stored.folder('huge', { ...Object.fromEntries(names), ...changes }) };
}

async function inPages(ask, paging) {
  const items = [];
  for (let cursor: string | undefined; cursor !== null; ) {
    const page = await ask({ ...ALL, ...paging, cursor });
    items.push(...page.items);
    cursor = page.nextCursor;
  }
  return items;
}

describe('browsing', () => {
  it('reads the folders on the way and the one that is listed, and no other', async () => {
    const page = await search(stored.point(sample()), '/a', CHILDREN, ALL);
    expect(pathsOf(page)).toEqual(['/a/deep', '/a/empty', '/a/other']);
    expect(stored.reads).toEqual(['/', 'a']);
  });

  it('enters only the folders that a pattern from the top can match', async () => {
    expect(pathsOf(await search(stored.point(sample()), '/', matching('/b/*/*.txt'), ALL))).toEqual([
      '/b/inner/y.txt',
    ]);
    expect(stored.reads).toEqual(['/', 'b', 'inner']);
  });

  it('finds a name in a huge folder, and the page after it, in a few of its pieces', async () => {
    const contents = huge();
    expect(contents.huge.content.pieces.length).toBeGreaterThan(20);
    expect(pathsOf(await search(stored.point(contents), '/huge/file-31234', CHILDREN, ALL))).toEqual([
      '/huge/file-31234',
    ]);
    expect(stored.reads.length).toBeLessThan(9);

    stored.reads = [];
    const cursor = Buffer.from('/huge/file-31234').toString('base64url');
    const page = await search(stored.point(contents), '/huge', CHILDREN, { ...ALL, limit: 2, cursor });
    expect(pathsOf(page)).toEqual(['/huge/file-31235', '/huge/file-31236']);
    expect(stored.reads.length).toBeLessThan(9);
  });

  it.each([{ limit: 1 }, { limit: 3 }, { timeMs: 0 }])(
    'gives in pages of %j what it gives at once',
    async (paging) => {
      const before = stored.point({
        a: {},
        b: stored.folder('b', { z: { uid: 1 }, gone: stored.folder('gone', { g: {} }) }),
      });
      const after = stored.point(sample());
      const questions = [
        (page) => search(after, '/', { kind: 'descendants' }, page),
        (page) => search(after, '/a', CHILDREN, page),
        (page) => search(after, '/', matching('*.txt'), page),
        (page) => diff({ before, after }, '/', page),
        (page) => diff({ before, after }, '/a', page),
      ];
      for (const ask of questions) {
        const { items } = await ask(ALL);
        expect(items.length).toBeGreaterThan(2);
        expect(await inPages(ask, paging)).toEqual(items);
      }
    },
  );

  it('goes through folders nested deeper than the call stack', async () => {
    let contents = { leaf: {} };
    for (let depth = 0; depth < 12_000; depth++) contents = { d: stored.folder('d', contents) };
    const page = await search(stored.point(contents), '/', matching('leaf'), { ...ALL, timeMs: 120_000 });
    expect(pathsOf(page)).toEqual([`${'/d'.repeat(12_000)}/leaf`]);
  });

  it('refuses a forged listing that unfolds into a billion pieces', async () => {
    const { mode, content } = stored.folder('forged', { file: {} });
    let [piece] = content.pieces;
    for (const depth of [0, 1, 2]) piece = stored.list({ depth, pieces: Array(1000).fill(piece) });
    const point = stored.point({ forged: { mode, content: { depth: 3, pieces: [piece] } } });
    await expect(search(point, '/forged', CHILDREN, ALL)).rejects.toMatchObject({ code: 'restore_corrupt' });
  });

  it('stops when its caller has left', async () => {
    const paging = { ...ALL, signal: AbortSignal.abort(new Error('gone')) };
    await expect(search(stored.point(sample()), '/', matching('*'), paging)).rejects.toThrow('gone');
  });

  it('describes a time that RFC 3339 cannot write', async () => {
    const { items } = await search(stored.point({ far: { mtimeNs: 10n ** 27n } }), '/', CHILDREN, ALL);
    expect(items).toMatchObject([{ mtime: null, mtimeNs: String(10n ** 27n) }]);
  });
});

describe('a diff', () => {
  const changes = async (before, after, repository = 'repository') => {
    const { items } = await diff(
      { before: stored.point(before), after: stored.point(after, repository) },
      '/',
      ALL,
    );
    return items.map(({ path, change, differences }) => [path, change, ...differences].join(' '));
  };

  it('reads only the folders that lead to a change', async () => {
    expect(await changes(sample('one'), sample('two'))).toEqual(['/a/deep/x.txt modified content']);
    expect(stored.reads).toEqual(['/', '/', 'a', 'a', 'deep', 'deep']);
  });

  it('reads nothing of two points that are alike', async () => {
    expect(await changes(sample(), sample())).toEqual([]);
    expect(stored.reads).toEqual([]);
  });

  it('reads only the pieces of a huge folder that differ', async () => {
    expect(await changes(huge(), huge({ 'file-20000': { uid: 7 } }))).toEqual([
      '/huge/file-20000 metadata owner',
    ]);
    expect(stored.reads).toEqual(['/', '/', 'huge', 'huge']);
  });

  it('names each kind of change, and passes over what no restore gives back', async () => {
    const link = (linkTarget: string) => ({ mode: FILE_TYPES.symlink | 0o777, linkTarget });
    const before = { gone: stored.folder('', { f: {} }), link: link('a'), meta: {}, moved: {}, turned: {} };
    const after = {
      link: link('b'),
      meta: {
        mode: FILE_TYPES.file | 0o600,
        mtimeNs: 1n,
        xattrs: [{ name: 'user.a', value: '' }],
        inodeFlags: 16,
      },
      moved: { inode: 9n, ctimeNs: 9n, unsettled: true },
      turned: stored.folder('', { new: {} }),
    };
    expect(await changes(before, after)).toEqual([
      '/gone removed',
      '/gone/f removed',
      '/link modified content',
      '/meta metadata mode mtime xattrs flags',
      '/turned modified type',
      '/turned/new added',
    ]);
  });

  it('does not call content equal or changed that two repositories cut differently', async () => {
    const before = { cut: stored.file('ab', 'c'), grown: stored.file('ab', 'c'), small: stored.file('a') };
    const after = { cut: stored.file('a', 'bc'), grown: stored.file('a', 'bcd'), small: stored.file('b') };
    expect(await changes(before, after, 'other')).toEqual([
      '/cut uncertain',
      '/grown modified content',
      '/small modified content',
    ]);
  });
});
