import { execFileSync } from 'node:child_process';
import {
  chmodSync,
  closeSync,
  ftruncateSync,
  lchownSync,
  linkSync,
  mkdirSync,
  openSync,
  readFileSync,
  statSync,
  symlinkSync,
  writeFileSync,
  writeSync,
} from 'node:fs';
import { join } from 'node:path';
import { describe, expect, it } from 'vitest';
import { MAX_CHUNK, MIB, MIN_CHUNK } from '../../engine/format/limits.ts';
import { fromText } from '../../engine/system/byte-path.ts';
import { python } from '../support/system.ts';
import { describeTree, filesIn, noise, writeTree } from '../support/trees.ts';
import { Repository } from './repository.ts';

const TEXT = 'A line that compresses well, and that must never be seen on an encrypted target.\n';

async function roundTrip(repository: Repository, options = {}) {
  const point = await repository.backup(options);
  const { tree, warnings } = await repository.restore(point);
  expect([...point.warnings, ...warnings]).toEqual([]);
  return tree;
}

describe.each(['aes-256-gcm', 'aes-256-cbc', 'none'])('cipher %s', (cipher) => {
  it.each(['zstd', 'lz4', 'none'])('gives back what was stored with compression %s', async (compression) => {
    const repository = new Repository(cipher);
    writeTree(repository.source, {
      'telling-name.txt': TEXT.repeat(20_000),
      'deep/noise': noise(MIB),
      empty: '',
    });

    const tree = await roundTrip(repository, { compression });

    expect(describeTree(tree)).toEqual(describeTree(repository.source));
    const stored = Buffer.concat(filesIn(repository.pathOf('a')).map((file) => readFileSync(file)));
    expect(stored.length < 1.5 * MIB).toBe(compression !== 'none');
    expect(stored.includes(noise(MIB).subarray(5000, 5016))).toBe(cipher === 'none');
    if (compression === 'none') expect(stored.includes('telling-name')).toBe(cipher === 'none');
  });
});

describe('a restored tree', () => {
  it('has files of every size around the limits of chunks, blocks and packs', async () => {
    const repository = new Repository();
    const sizes = [
      0,
      1,
      MIN_CHUNK - 1,
      MIN_CHUNK,
      MIN_CHUNK + 1,
      MIB,
      MAX_CHUNK + 1,
      6 * MIB,
      6 * MIB + 1,
      90 * MIB,
    ];
    writeTree(repository.source, {
      ...Object.fromEntries(sizes.map((size) => [size, noise(size, size)])),
      zeros: Buffer.alloc(3 * MAX_CHUNK + 5),
    });

    expect(describeTree(await roundTrip(repository))).toEqual(describeTree(repository.source));
    expect(repository.packs().length).toBeGreaterThan(5);
  });

  it('has names as bytes, links, special files, modes, owners and exact times', async () => {
    const repository = new Repository();
    const at = (name: string) => Buffer.from(`${repository.source}/${name}`, 'latin1');
    writeTree(repository.source, {
      'read-only/inside': 'x',
      'line\nbreak': '',
      备份: 'y',
      setuid: 'z',
      old: '',
    });
    writeFileSync(at('r\xe9sum\xe9'), 'one');
    writeFileSync(at('r\xe8sum\xe8'), 'two');
    symlinkSync(Buffer.from('caf\xe9', 'latin1'), at('dangling'));
    linkSync(at('setuid'), at('read-only/second-name'));
    mkdirSync(at('empty'));
    execFileSync('mkfifo', [join(repository.source, 'pipe')]);
    python('os.utime(sys.argv[1], ns=(0, -157766399500000001))', join(repository.source, 'old'));
    if (process.getuid() === 0) lchownSync(at('setuid'), 4242, 3_000_000_000);
    chmodSync(at('setuid'), 0o4750);
    chmodSync(at('read-only'), 0o555);

    expect(describeTree(await roundTrip(repository))).toEqual(describeTree(repository.source));
  });

  it('has its extended attributes, and inherits no ACL from the destination', async () => {
    const repository = new Repository();
    writeTree(repository.source, { small: 'x', large: noise(MIB), plain: '' });
    python(
      "for n in ['small','large','.']: os.setxattr(sys.argv[1]+'/'+n, 'user.a', bytes(range(256)))",
      repository.source,
    );
    const to = writeTree(repository.pathOf('with-acl'), {});
    const acl = '0200000001000700ffffffff020006009210000004000400ffffffff10000600ffffffff20000000ffffffff';
    python(`os.setxattr(sys.argv[1], 'system.posix_acl_default', bytes.fromhex('${acl}'))`, to);

    const { tree } = await repository.restore(await repository.backup(), { to });

    const list =
      "os.chdir(sys.argv[1]); print([(n, [(k, os.getxattr(n, k)) for k in os.listxattr(n)]) for n in ['.','small','large','plain']])";
    expect(python(list, tree)).toBe(python(list, repository.source));
    expect(python(list, tree)).toContain('user.a');
  });

  it('keeps holes as holes, and never reads them', async () => {
    const repository = new Repository();
    const file = openSync(join(writeTree(repository.source, {}), 'disk'), 'w');
    for (let piece = 1; piece <= 1200; piece++) writeSync(file, noise(4096, piece), 0, 4096, piece * 65_536);
    ftruncateSync(file, 100 * MIB);
    closeSync(file);

    const point = await repository.backup();
    const { tree } = await repository.restore(point);

    expect(point.meter.bytesRead).toBeLessThan(10 * MIB);
    expect(describeTree(tree)).toEqual(describeTree(repository.source));
    expect(statSync(join(tree, 'disk')).blocks * 512).toBeLessThan(10 * MIB);
  });

  it('has a folder too large for one listing chunk or one wave', async () => {
    const repository = new Repository();
    const names = Array.from({ length: 17_000 }, (_, at) => `file-with-a-long-name-${at}`);
    writeTree(repository.source, Object.fromEntries(names.map((name) => [name, name])));
    linkSync(join(repository.source, names[0]), join(repository.source, 'z-in-a-later-wave'));

    expect([...describeTree(await roundTrip(repository))]).toEqual([...describeTree(repository.source)]);
  });

  it('has a path longer than PATH_MAX', async () => {
    const repository = new Repository();
    const descend =
      "os.chdir(sys.argv[1])\nfor _ in range(45): os.makedirs('d'*200, exist_ok=True); os.chdir('d'*200)\n";
    python(
      `${descend}open('leaf','w').write('found'); os.symlink('leaf','link')`,
      writeTree(repository.source, {}),
    );

    expect(python(`${descend}print(open('link').read())`, await roundTrip(repository))).toBe('found\n');
  });

  it('has several sources, a single file, and the folder behind a link that was named', async () => {
    const repository = new Repository();
    writeTree(repository.source, {
      'one/a': 'a',
      'one/nested/b': 'b',
      'two/c': 'c',
      'two/left': '',
      'réal/d': 'd',
    });
    symlinkSync('réal', join(repository.source, 'link'));
    const paths = ['one/', 'one/nested', 'two/./c', 'link'].map((path) => `${repository.source}/${path}`);

    const tree = await roundTrip(repository, { source: { paths } });

    const expected = ['link', 'link/d', 'one', 'one/a', 'one/nested', 'one/nested/b', 'two', 'two/c'];
    expect([...describeTree(tree).keys()]).toEqual(expected.map(fromText));
  });
});
