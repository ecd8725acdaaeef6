// Sources and destinations that change under a job.
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { existsSync, readFileSync, renameSync, rmSync, symlinkSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, it, onTestFinished } from 'vitest';
import { MIB } from '../../engine/format/limits.ts';
import { eventually } from '../support/holdfast.ts';
import { mount } from '../support/system.ts';
import { describeTree, filesIn, noise, writeTree } from '../support/trees.ts';
import { Repository } from './repository.ts';

/** Runs `change` once, at the first call about a data pack. */
function atFirstPack(repository: Repository, method: string, change: () => void) {
  let hasFired = false;
  repository.intercept('a', method, (call, key, ...rest) => {
    if (key.includes('/packs/data/') && !hasFired) {
      hasFired = true;
      change();
    }
    return call(key, ...rest);
  });
}

/** Too large to be read to its end before its first pack has been stored. */
const LARGE = noise(200 * MIB);

/** As slow to let go as a file server that has to ask its client. */
const HOLD_LEASE = `import fcntl, os, signal, sys, time
signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGIO])
fcntl.fcntl(os.open(sys.argv[1], os.O_RDWR), fcntl.F_SETLEASE, fcntl.F_WRLCK)
print('held', flush=True)
signal.sigwait([signal.SIGIO])
time.sleep(0.3)`;

describe('in the middle of a backup', () => {
  it.each(['renamed', 'unmounted'])('a folder that is %s loses none of its files', async (change) => {
    const repository = new Repository();
    const folder = join(repository.source, 'folder');
    const disk = change === 'unmounted' ? mount(folder) : undefined;
    writeTree(folder, { a: LARGE, b: 'b', 'c/d': 'd' });
    atFirstPack(repository, 'put', () => (disk ? disk.detach() : renameSync(folder, `${folder}-moved`)));

    const point = await repository.backup();

    expect(point.snapshot.sizes).toMatchObject({ files: 3, bytes: LARGE.length + 2, unreadable: 0 });
  });

  it('a folder that is renamed before it is reached is named in a warning, and a new one is not', async () => {
    const repository = new Repository();
    const source = writeTree(repository.source, { a: LARGE, 'old/file': '' });
    atFirstPack(repository, 'put', () => {
      renameSync(join(source, 'old'), join(source, 'renamed'));
      writeTree(source, { 'new/file': '' });
    });

    const { warnings, snapshot } = await repository.backup();

    expect(warnings).toEqual(['1 path could not be read.']);
    expect(snapshot.unreadable).toEqual([join(source, 'renamed')]);
  });

  it('a file under a lease is read once its holder has given that up', async () => {
    const repository = new Repository();
    const file = join(writeTree(repository.source, { leased: 'content' }), 'leased');
    const holder = spawn('python3', ['-c', HOLD_LEASE, file]);
    onTestFinished(() => void holder.kill());
    await once(holder.stdout, 'data');

    const { warnings, snapshot } = await repository.backup();

    expect(warnings).toEqual([]);
    expect(snapshot.sizes).toMatchObject({ files: 1, bytes: 7 });
  });

  it('a file that was named as a source and vanishes fails it', async () => {
    const repository = new Repository();
    writeTree(repository.source, { a: LARGE, b: 'b' });
    const paths = ['a', 'b'].map((name) => join(repository.source, name));
    atFirstPack(repository, 'put', () => rmSync(paths[1]));

    await expect(repository.backup({ source: { paths } })).rejects.toMatchObject({
      code: 'source_unavailable',
      message: expect.stringContaining(paths[1]),
    });
  });
});

describe('a source path', () => {
  it.each([
    ['a device', () => ['/dev/null']],
    ['made up by the kernel', () => ['/proc/version']],
    ['behind a link in another one', (source) => [source, join(source, 'link/file')]],
  ])('that is %s is refused', async (_, pathsIn) => {
    const repository = new Repository();
    symlinkSync('folder', join(writeTree(repository.source, { 'folder/file': '' }), 'link'));

    await expect(repository.backup({ source: { paths: pathsIn(repository.source) } })).rejects.toMatchObject({
      code: 'backup_unsupported',
    });
  });
});

describe('in the middle of a restore', () => {
  async function backedUp() {
    const repository = new Repository();
    writeTree(repository.source, {
      'folder/small': 'new',
      'folder/large': noise(5 * MIB),
      'folder/empty': '',
    });
    const to = repository.pathOf('destination');
    return { repository, point: await repository.backup(), to, tree: join(to, repository.source) };
  }

  it('a folder that is swapped for a link leads nothing out of the destination', async () => {
    const { repository, point, to, tree } = await backedUp();
    const outside = writeTree(repository.pathOf('outside'), { small: 'outside' });
    const before = describeTree(outside);
    atFirstPack(repository, 'get', () => {
      renameSync(join(tree, 'folder'), join(tree, 'moved'));
      symlinkSync(outside, join(tree, 'folder'));
    });

    await expect(repository.restore(point, { to, ifExists: 'overwrite' })).rejects.toMatchObject({
      code: 'restore_incomplete',
    });

    expect(describeTree(outside)).toEqual(before);
  });

  it('a file that appears is not replaced, and is named', async () => {
    const { repository, point, to, tree } = await backedUp();
    atFirstPack(repository, 'get', () => writeFileSync(join(tree, 'folder/small'), 'mine'));

    await expect(repository.restore(point, { to })).rejects.toThrow('1 path could not be written');

    expect(repository.log).toContain('folder/small could not be written');
    expect(readFileSync(join(tree, 'folder/small'), 'utf8')).toBe('mine');
  });

  it('a temporary file that is begun anew by someone else does not get the name', async () => {
    const { repository, point, to, tree } = await backedUp();
    atFirstPack(repository, 'get', () => {
      const [temporary] = filesIn(to, /\.holdfast-/);
      // A file's birth time has the kernel's tick, of at most 10 ms.
      Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, 25);
      rmSync(temporary);
      writeFileSync(temporary, '', { mode: 0o600 });
    });

    await expect(repository.restore(point, { to })).rejects.toThrow('1 path could not be written');

    expect(existsSync(join(tree, 'folder/large'))).toBe(false);
  });

  it('the same restore in another job waits for it', async () => {
    const { repository, point, to, tree } = await backedUp();
    const [reached, goOn] = [Promise.withResolvers(), Promise.withResolvers()];
    repository.intercept('a', 'get', async (call, key, ...rest) => {
      if (key.includes('/packs/data/')) {
        reached.resolve();
        await goOn.promise;
      }
      return call(key, ...rest);
    });

    const first = repository.restore(point, { to });
    await reached.promise;
    const second = repository.restore(point, { to, isResumed: true });
    await eventually(() => expect(repository.run.meter.stage).toContain('waiting'));
    goOn.resolve();

    expect(await Promise.all([first, second])).toMatchObject([{ warnings: [] }, { warnings: [] }]);
    expect(repository.run.meter.bytesStored).toBe(0);
    expect(describeTree(tree)).toEqual(describeTree(repository.source));
  });

  it('a temporary file that is swapped for a link is not written through', async () => {
    const { repository, point, to } = await backedUp();
    const outside = join(writeTree(repository.pathOf('outside'), { file: 'outside' }), 'file');
    atFirstPack(repository, 'get', () => {
      const [temporary] = filesIn(to, /\.holdfast-/);
      rmSync(temporary);
      symlinkSync(outside, temporary);
    });

    await expect(repository.restore(point, { to })).rejects.toThrow('1 path could not be written');

    expect(readFileSync(outside, 'utf8')).toBe('outside');
  });
});
