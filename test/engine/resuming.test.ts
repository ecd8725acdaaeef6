import {
  existsSync,
  linkSync,
  readFileSync,
  statSync,
  truncateSync,
  utimesSync,
  writeFileSync,
} from 'node:fs';
import { join } from 'node:path';
import { describe, expect, it } from 'vitest';
import { HoldfastError, isRetryable } from '../../domain/errors.ts';
import { MIB } from '../../engine/format/limits.ts';
import { mount, python } from '../support/system.ts';
import { describeTree, filesIn, flipByte, noise, writeTree } from '../support/trees.ts';
import { Repository, settled } from './repository.ts';

const AWAY = new HoldfastError('destination_unreachable', 'Away.', { retryable: true });
const TEMPORARY = /\/\.holdfast-\w+$/;

/** The target goes away at the first call after `count` calls about data packs, until the result is called. */
function failAfter(repository: Repository, target: string, method: string, count: number) {
  let left = count;
  repository.intercept(target, method, (call, key, ...rest) => {
    if (key.includes('/packs/data/')) left--;
    return left < 0 ? Promise.reject(AWAY) : call(key, ...rest);
  });
  return () => {
    expect(left).toBeLessThan(0);
    left = Number.POSITIVE_INFINITY;
  };
}

describe('a backup that is cut off after a checkpoint', () => {
  /** A checkpoint comes before a large file, and one that is all hole costs nothing to read. */
  async function cutOff() {
    const repository = new Repository();
    writeTree(repository.source, {
      'a/large': noise(3 * MIB, 1),
      'b/early': noise(1000, 2),
      'b/hole': '',
      'b/late': noise(2000, 3),
    });
    truncateSync(join(repository.source, 'b/hole'), 256 * MIB);
    await settled();

    const abort = new AbortController();
    let checkpoint: unknown;
    const onCheckpoint = (reached) => {
      checkpoint = reached;
      abort.abort(new Error('killed'));
    };
    await expect(repository.backup({ signal: abort.signal, onCheckpoint })).rejects.toThrow('killed');
    return { repository, resume: () => repository.backup({ checkpoint, incremental: false }) };
  }

  it('reads only the files that came after it, though it is a full one', async () => {
    const { repository, resume } = await cutOff();

    const point = await resume();

    expect(point.meter.bytesRead).toBe(2000);
    expect(point.snapshot.sizes.files).toBe(4);
    expect(describeTree((await repository.restore(point)).tree)).toEqual(describeTree(repository.source));
  });

  it('reads a finished file again if it has changed since', async () => {
    const { repository, resume } = await cutOff();
    writeTree(repository.source, { 'b/early': noise(1000, 'other') });

    expect((await resume()).meter.bytesRead).toBe(3000);
  });

  it('reads the finished files again if their packs are no longer whole', async () => {
    const { repository, resume } = await cutOff();
    for (const pack of repository.packs()) truncateSync(pack, 10);

    const point = await resume();

    expect(point.meter.bytesRead).toBe(3 * MIB + 3000);
    expect((await repository.verify(point, 'full')).warnings).toEqual([]);
  });
});

describe('a restore', () => {
  const SIZE = 24 * MIB;
  const FILES = Object.fromEntries(
    Array.from({ length: 96 }, (_, at) => [`folder-${at % 4}/file-${at}`, noise(SIZE / 96, at)]),
  );

  async function backedUp(files = FILES) {
    const repository = new Repository();
    writeTree(repository.source, files);
    linkSync(join(repository.source, Object.keys(files)[0]), join(repository.source, 'z-second-name'));
    const to = repository.pathOf('destination');
    return { repository, point: await repository.backup(), to, tree: join(to, repository.source) };
  }

  async function cutOff(files = FILES, options = {}) {
    const made = await backedUp(files);
    const comeBack = failAfter(made.repository, 'a', 'get', 4);
    const attempt = made.repository.restore(made.point, { to: made.to, willResume: isRetryable, ...options });
    await expect(attempt).rejects.toMatchObject({ retryable: true });
    comeBack();
    return { ...made, written: made.repository.run.meter.bytesStored };
  }

  it.each([
    ['its next attempt', { isResumed: true }],
    ['a new job', {}],
    ['a new job that skips what exists', { ifExists: 'skip' }],
  ])('that was cut off is carried on by %s, which writes only what is missing', async (_, options) => {
    const { repository, point, to, tree, written } = await cutOff();

    const { warnings } = await repository.restore(point, { to, ...options });

    expect(written).toBeGreaterThan(0);
    expect(repository.run.meter).toMatchObject({ files: 97, bytesStored: SIZE - written });
    expect(warnings).toEqual([]);
    expect(describeTree(tree)).toEqual(describeTree(repository.source));
    expect(statSync(tree).mode).toBe(statSync(repository.source).mode);
  });

  it('carries on in the middle of a large file, and mends what has gone wrong in the part written', async () => {
    const { repository, point, to, tree, written } = await cutOff({ large: noise(SIZE) });
    const [temporary] = filesIn(to, TEMPORARY);
    flipByte(temporary, readFileSync(temporary).findIndex(Boolean));

    await repository.restore(point, { to, isResumed: true });

    const writtenTwice = repository.run.meter.bytesStored - (SIZE - written);
    expect(writtenTwice).toBeGreaterThan(0);
    expect(writtenTwice).toBeLessThanOrEqual(4 * MIB);
    expect(describeTree(tree)).toEqual(describeTree(repository.source));
  });

  it('writes a finished file again if a power cut has left it its size and time, and not its bytes', async () => {
    const { repository, point, to, tree } = await cutOff();
    const zero = 's = os.stat(sys.argv[1]); open(sys.argv[1], "r+b").write(bytes(s.st_size))';
    python(`${zero}; os.utime(sys.argv[1], ns=(0, s.st_mtime_ns))`, filesIn(to)[0]);

    await repository.restore(point, { to });

    expect(describeTree(tree)).toEqual(describeTree(repository.source));
  });

  it.each(['a file of its own', 'a change'])('is not carried on where someone has made %s', async (what) => {
    const { repository, point, to, tree } = await cutOff();
    writeFileSync(what === 'a change' ? filesIn(to)[0] : join(tree, 'notes'), 'mine');
    const before = describeTree(to);

    await expect(repository.restore(point, { to })).rejects.toMatchObject({
      code: 'restore_destination_not_empty',
    });
    expect(describeTree(to)).toEqual(before);
  });

  it('that resumes leaves a file that someone has changed since, and names it', async () => {
    const { repository, point, to } = await cutOff();
    const [edited] = filesIn(to, /file-/);
    writeFileSync(edited, 'mine');

    await expect(repository.restore(point, { to, isResumed: true })).rejects.toMatchObject({
      code: 'restore_incomplete',
    });

    expect(repository.log).toContain(`${edited} could not be written`);
    expect(readFileSync(edited, 'utf8')).toBe('mine');
  });

  it('that resumes leaves an edit of the same size to a file from 1970', async () => {
    const repository = new Repository();
    utimesSync(join(writeTree(repository.source, { old: 'then' }), 'old'), 0, 0);
    const [point, to] = [await repository.backup(), repository.pathOf('destination')];
    const edited = join((await repository.restore(point, { to })).tree, 'old');
    writeFileSync(edited, 'mine');

    await expect(repository.restore(point, { to, isResumed: true })).rejects.toMatchObject({
      code: 'restore_incomplete',
    });

    expect(readFileSync(edited, 'utf8')).toBe('mine');
  });

  it('that resumes overwriting a file with the same bytes leaves no temporary file', async () => {
    const { repository, point, to, tree } = await backedUp({ large: noise(SIZE) });
    await repository.restore(point, { to });
    const comeBack = failAfter(repository, 'a', 'get', 2);
    const options = { to, ifExists: 'overwrite', willResume: isRetryable };
    await expect(repository.restore(point, options)).rejects.toMatchObject({ retryable: true });
    comeBack();
    expect(filesIn(to, TEMPORARY)).toHaveLength(1);

    await repository.restore(point, { ...options, isResumed: true });

    expect(describeTree(tree)).toEqual(describeTree(repository.source));
  });

  it('that fills the disk fails clearly, spoils nothing, and is carried on by a retry', async () => {
    const { repository, point, to, tree } = await backedUp({ ...FILES, large: noise(6 * MIB) });
    const disk = mount(to, 'tmpfs', 'size=16m');
    writeTree(to, { neighbour: 'mine' });

    await expect(repository.restore(point, { to })).rejects.toMatchObject({ code: 'destination_no_space' });

    const source = describeTree(repository.source);
    const files = [...describeTree(tree)].filter(([, { content }]) => content);
    expect(files.length).toBeGreaterThan(0);
    for (const [path, { content }] of files) expect(content, path).toBe(source.get(path)?.content);

    disk.resize('64m');
    await repository.restore(point, { to });
    expect(repository.run.meter.bytesStored).toBeLessThan(SIZE + 6 * MIB);
    expect(describeTree(tree)).toEqual(source);
    expect(readFileSync(join(to, 'neighbour'), 'utf8')).toBe('mine');
  });

  it('that fills the disk while it overwrites leaves the old file whole', async () => {
    const { repository, point, to, tree } = await backedUp({ large: noise(SIZE) });
    mount(to, 'tmpfs', 'size=16m');
    writeTree(tree, { large: 'old' });

    await expect(repository.restore(point, { to, ifExists: 'overwrite' })).rejects.toMatchObject({
      code: 'destination_no_space',
    });

    expect(filesIn(to)).toEqual([join(tree, 'large')]);
    expect(readFileSync(join(tree, 'large'), 'utf8')).toBe('old');
  });
});

it('a replication that is cut off sends only the rest the next time', async () => {
  const repository = new Repository();
  writeTree(repository.source, { large: noise(40 * MIB) });
  const point = await repository.backup();
  const comeBack = failAfter(repository, 'b', 'put', 1);
  await expect(repository.replicate(point, 'b')).rejects.toMatchObject({ retryable: true });
  expect(existsSync(join(repository.pathOf('b'), point.manifest.repositoryId, 'manifests'))).toBe(false);
  comeBack();

  const { bytesStored } = await repository.replicate(point, 'b');

  expect(bytesStored).toBeLessThan(25 * MIB);
  expect((await repository.verify(point, 'full', { on: 'b' })).warnings).toEqual([]);
});
