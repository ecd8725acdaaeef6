import {
  appendFileSync,
  readFileSync,
  renameSync,
  rmSync,
  statSync,
  truncateSync,
  writeFileSync,
} from 'node:fs';
import { basename, join } from 'node:path';
import { describe, expect, it } from 'vitest';
import { HoldfastError } from '../../domain/errors.ts';
import { sha256Hex } from '../../engine/crypto/hash.ts';
import { KIB, MIB } from '../../engine/format/limits.ts';
import { setModifiedTime } from '../../engine/system/libc.ts';
import { describeTree, filesIn, flipByte, noise, writeTree } from '../support/trees.ts';
import { Repository, settled } from './repository.ts';

const FILES = { small: noise(100 * KIB, 1), 'folder/large': noise(5 * MIB, 2) };

async function backedUp(options = {}) {
  const repository = new Repository();
  writeTree(repository.source, FILES);
  await settled();
  return { repository, first: await repository.backup(options) };
}

async function expectRestorable(repository: Repository, point, from = 'a') {
  const { tree } = await repository.restore(point, { from: [from] });
  expect(describeTree(tree)).toEqual(describeTree(repository.source));
}

describe('a second backup', () => {
  it('reads and stores no content when nothing changed', async () => {
    const { repository, first } = await backedUp();
    const packs = repository.packs();

    const second = await repository.backup({ parent: first });

    expect(second.meter).toMatchObject({ files: 2, bytesRead: 0, bytes: first.meter.bytes });
    expect(repository.packs()).toEqual(packs);
    await expectRestorable(repository, second);
  });

  it('reads everything again when it is full, and still stores no content twice', async () => {
    const { repository, first } = await backedUp();
    const packs = repository.packs();

    const second = await repository.backup({ parent: first, incremental: false });

    expect(second.meter.bytesRead).toBe(first.meter.bytesRead);
    expect(repository.packs()).toEqual(packs);
  });

  it('takes a change whose size and mtime were put back', async () => {
    const { repository, first } = await backedUp();
    const file = join(repository.source, 'small');
    const { mtimeNs } = statSync(file, { bigint: true });
    writeFileSync(file, noise(100 * KIB, 'other'));
    setModifiedTime(file, mtimeNs / 1_000_000_000n, mtimeNs % 1_000_000_000n);

    const second = await repository.backup({ parent: first });

    expect(second.meter.bytesRead).toBe(100 * KIB);
    await expectRestorable(repository, second);
  });

  it('stores only the chunks around bytes inserted in a large file', async () => {
    const repository = new Repository();
    const bytes = noise(48 * MIB);
    writeTree(repository.source, { large: bytes });
    const first = await repository.backup();
    writeTree(repository.source, {
      large: Buffer.concat([bytes.subarray(0, MIB), Buffer.from('new'), bytes.subarray(MIB)]),
    });

    const second = await repository.backup({ parent: first });

    expect(second.meter.bytesStored).toBeLessThan(24 * MIB);
    await expectRestorable(repository, second);
  });

  it('gives a target that missed a night all that it lacks, and the other nothing twice', async () => {
    const { repository, first } = await backedUp({ targets: ['a', 'b'] });
    writeTree(repository.source, { 'folder/missed': noise(MIB, 3) });
    await settled();
    const second = await repository.backup({ parent: first });

    const third = await repository.backup({ parent: second, targets: ['a', 'b'] });

    expect(third.meter.bytesRead).toBe(MIB);
    expect(third.outcomes.map(({ bytesStored }) => bytesStored > MIB)).toEqual([false, true]);
    await expectRestorable(repository, third, 'b');
  });

  it.each([
    ['gone', (pack) => rmSync(pack)],
    ['cut short', (pack) => truncateSync(pack, 1000)],
  ])('stores again what was in a pack that is %s, which heals the earlier point', async (_, damage) => {
    const { repository, first } = await backedUp();
    repository.packs().forEach((pack) => void damage(pack));

    await repository.backup({ parent: first });

    await expectRestorable(repository, first);
  });

  it('does not build on a pack that is suspect', async () => {
    const { repository, first } = await backedUp();
    for (const pack of repository.packs()) flipByte(pack);
    repository.overrides.a = { suspectPacks: repository.packs().map((pack) => basename(pack)) };

    await expectRestorable(repository, await repository.backup({ parent: first }));
  });

  it('stores again the trees that it finds damaged', async () => {
    const { repository, first } = await backedUp();
    flipByte(repository.packs('a', 'tree')[0]);

    await expectRestorable(repository, await repository.backup({ parent: first }));
  });

  it('rebuilds a damaged index from the packs, and replaces a damaged key slot', async () => {
    const { repository, first } = await backedUp();
    const packs = repository.packs();
    for (const file of filesIn(repository.pathOf('a'), /\/(index|keys)\//)) truncateSync(file, 0);

    const second = await repository.backup({ parent: first });

    expect(second.meter.bytesRead).toBe(0);
    expect(repository.packs()).toEqual(packs);
    expect((await repository.verify(second, 'full')).warnings).toEqual([]);
  });
});

describe('a backup', () => {
  it('names every pack, index and key slot by the SHA-256 of its bytes', async () => {
    const { repository } = await backedUp();
    const files = filesIn(repository.pathOf('a'), /\/(packs|index|keys)\//);

    expect(files.length).toBeGreaterThanOrEqual(5);
    expect(files.map((file) => sha256Hex(readFileSync(file)))).toEqual(files.map((file) => basename(file)));
  });

  it('writes key slots, then packs, then indexes, then the manifest', async () => {
    const repository = new Repository();
    writeTree(repository.source, FILES);
    const order: string[] = [];
    repository.intercept('a', 'put', (put, key, ...rest) => {
      order.push(key.split('/')[1]);
      return put(key, ...rest);
    });

    await repository.backup();

    expect(order.filter((kind, at) => kind !== order[at - 1])).toEqual([
      'keys',
      'packs',
      'index',
      'manifests',
    ]);
  });

  it('stores equal content once', async () => {
    const repository = new Repository();
    writeTree(
      repository.source,
      Object.fromEntries(['a', 'b', 'c', 'd'].map((name) => [name, noise(3 * MIB)])),
    );

    expect((await repository.backup()).meter.bytesStored).toBeLessThan(3.1 * MIB);
  });

  it('carries on with the other target when one fails, and fails when the last does', async () => {
    const repository = new Repository();
    writeTree(repository.source, FILES);
    repository.intercept('b', 'put', (put, key, ...rest) =>
      key.includes('/packs/')
        ? Promise.reject(new HoldfastError('destination_no_space', 'It is full.'))
        : put(key, ...rest),
    );

    const point = await repository.backup({ targets: ['a', 'b'] });

    expect(point.outcomes.map(({ error }) => error?.message)).toEqual([undefined, 'Target "b": It is full.']);
    await expectRestorable(repository, point);
    await expect(repository.backup({ targets: ['b'] })).rejects.toMatchObject({
      code: 'destination_no_space',
    });
  });

  it('writes nothing to the empty mount point of an unplugged disk', async () => {
    const { repository } = await backedUp();
    renameSync(repository.pathOf('a'), repository.pathOf('unplugged'));
    writeTree(repository.pathOf('a'), {});

    await expect(repository.backup()).rejects.toMatchObject({
      code: 'destination_unreachable',
      retryable: false,
    });
    expect(filesIn(repository.pathOf('a'))).toEqual([]);
  });

  it('writes nothing to a disk that is not the one that the job began with', async () => {
    const repository = new Repository();
    writeTree(repository.source, FILES);
    repository.overrides.a = { markerId: 'another' };

    await expect(repository.backup()).rejects.toThrow('not the disk or bucket that it was');
    expect(repository.packs()).toEqual([]);
  });

  it('fails if a pack that was stored has gone by the end', async () => {
    const repository = new Repository();
    writeTree(repository.source, FILES);
    repository.intercept('a', 'put', (put, key, ...rest) => {
      if (key.includes('/index/')) for (const pack of repository.packs()) rmSync(pack);
      return put(key, ...rest);
    });

    await expect(repository.backup()).rejects.toMatchObject({ code: 'upload_mismatch' });
  });

  it('stops when it is aborted, and the next one reuses its packs', async () => {
    const repository = new Repository();
    writeTree(repository.source, { large: noise(120 * MIB) });
    const abort = new AbortController();
    repository.intercept('a', 'size', (size, key, ...rest) => {
      if (key.includes('/packs/')) abort.abort(new Error('stop'));
      return size(key, ...rest);
    });

    await expect(repository.backup({ signal: abort.signal })).rejects.toThrow('stop');
    expect(filesIn(repository.pathOf('a'), /manifests/)).toEqual([]);

    const point = await repository.backup();
    expect(point.meter.bytesStored).toBeLessThan(110 * MIB);
    await expectRestorable(repository, point);
  });
});

describe('a source that', () => {
  /** Runs `change` at each data pack's upload, which holds the reader back while a large file is half read. */
  function duringRead(change) {
    const repository = new Repository();
    writeTree(repository.source, { 'a-large': noise(300 * MIB), 'z-last': 'last' });
    let packs = 0;
    repository.intercept('a', 'put', (put, key, ...rest) => {
      if (key.includes('/packs/data/')) change(repository, packs++);
      return put(key, ...rest);
    });
    return repository;
  }

  it('is missing fails the backup', async () => {
    const repository = new Repository();
    await expect(repository.backup()).rejects.toMatchObject({ code: 'source_unavailable', retryable: false });
  });

  it('held files and is now empty fails the backup, unless that is allowed', async () => {
    const { repository, first } = await backedUp();
    rmSync(repository.source, { recursive: true });
    writeTree(repository.source, {});

    await expect(repository.backup({ parent: first })).rejects.toThrow('is empty, and held 2 files');
    const allowed = await repository.backup({ parent: first, source: { allowEmpty: true } });
    expect(allowed.snapshot.sizes.files).toBe(0);
  });

  it('is swapped for an empty folder during the backup is an outage', async () => {
    const repository = duringRead(({ source }, packs) => {
      if (packs > 0) return;
      renameSync(source, `${source}-unmounted`);
      writeTree(source, {});
    });

    await expect(repository.backup()).rejects.toMatchObject({ code: 'source_unavailable', retryable: true });
  });

  it('changes once while it is read is read again, and one file that vanishes is only noted', async () => {
    const repository = duringRead(({ source }, packs) => {
      if (packs > 0) return;
      writeFileSync(join(source, 'a-large'), 'changed', { flag: 'r+' });
      rmSync(join(source, 'z-last'));
    });

    const point = await repository.backup();

    expect(point.warnings).toEqual([]);
    expect(repository.log).toContain('z-last vanished');
    await expectRestorable(repository, point);
  });

  it('keeps changing is flagged', async () => {
    // The first change makes the second reading store new packs too, and so change the file again.
    const repository = duringRead(({ source }, packs) => {
      if (packs === 0) appendFileSync(join(source, 'a-large'), noise(300 * MIB, 'more'));
      else appendFileSync(join(source, 'a-large'), 'x');
    });

    const point = await repository.backup();

    expect(point.warnings).toEqual(['1 file kept changing while being read.']);
    expect(repository.log).toContain('a-large changed while it was read');
    expect(await repository.entryOf(point, 'a-large')).toMatchObject({ changed: true, unsettled: true });
    expect((await repository.restore(point)).warnings).toEqual([
      expect.stringContaining('1 file kept changing'),
    ]);
  });
});
