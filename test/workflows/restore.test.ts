import { existsSync, readFileSync, renameSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { describeTree, filesIn, flipByte, noise, writeTree } from '../support/trees.ts';
import { DATA_PACK, FILES, objectsOn, UNAVAILABLE, useSite } from './support/site.ts';

const site = useSite();

async function restore(point, { destination = site.newFolder(), ...request } = {}) {
  const job = await site.job(`${point.path}/restores`, { destination, ...request });
  return { ...job, root: join(destination, point.source) };
}

describe('chosen paths', () => {
  test('come back alone, a folder with all that is in it', async () => {
    const point = await site.point([await site.disk()]);
    const { status, root } = await restore(point, { paths: [join(point.source, 'docs')] });

    expect(status).toBe('succeeded');
    expect([...describeTree(root).keys()]).toEqual(['docs', 'docs/b.bin', 'docs/c.txt']);
  });

  test('may number 10,000 and no more', async () => {
    const names = Array.from({ length: 10_001 }, (_, at) => `${at % 100}/file-${at}`);
    const files = Object.fromEntries(names.map((name) => [name, name]));
    const point = await site.point([await site.disk()], { files });
    const paths = names.map((name) => join(point.source, name));

    const refusal = await site.api('POST', `${point.path}/restores`, {
      destination: site.newFolder(),
      paths,
    });
    expect(refusal).toMatchObject({ status: 400, body: { code: 'invalid_request' } });

    const { status, root } = await restore(point, { paths: paths.slice(1) });
    expect(status).toBe('succeeded');
    expect(filesIn(root)).toEqual(
      names
        .slice(1)
        .map((name) => join(root, name))
        .sort(),
    );
  });

  test('fail the job before any write if the point lacks one', async () => {
    const point = await site.point([await site.disk()]);
    const missing = join(point.source, 'missing');
    const job = await restore(point, { paths: [join(point.source, 'a.bin'), missing] });

    expect(job.error).toMatchObject({ code: 'not_found', message: expect.stringContaining(missing) });
    expect(existsSync(job.destination)).toBe(false);
  });
});

describe('a path that exists', () => {
  async function restoreOver(ifExists?: string) {
    const point = await site.point([await site.disk()]);
    const destination = site.newFolder();
    writeTree(join(destination, point.source), { 'docs/c.txt': 'mine', 'docs/neighbour': 'mine' });
    const job = await restore(point, { destination, ifExists });
    const contents = filesIn(job.root).map((path) => [
      path.slice(job.root.length + 1),
      readFileSync(path, 'hex'),
    ]);
    return { job, contents: Object.fromEntries(contents) };
  }

  const hex = (files: object) =>
    Object.fromEntries(
      Object.entries(files).map(([path, bytes]) => [path, Buffer.from(bytes).toString('hex')]),
    );

  test('stops the restore before any write, and is named', async () => {
    const { job, contents } = await restoreOver();
    expect(job).toMatchObject({
      status: 'failed',
      attempt: 1,
      error: { code: 'restore_destination_not_empty' },
    });
    expect(job.error.message).toContain(job.root);
    expect(contents).toEqual(hex({ 'docs/c.txt': 'mine', 'docs/neighbour': 'mine' }));
  });

  test.for([
    ['overwrite', 'c'],
    ['skip', 'mine'],
  ])('is dealt with on request (%s), and its neighbours are left alone', async ([ifExists, content]) => {
    const { job, contents } = await restoreOver(ifExists);
    expect(job.status).toBe('succeeded');
    expect(contents).toEqual(hex({ ...FILES, 'docs/c.txt': content, 'docs/neighbour': 'mine' }));
  });
});

describe('a copy that fails', () => {
  test('by damage is made up for by another, and is marked', async () => {
    const [disk, bucket] = [await site.disk(), await site.bucket()];
    const point = await site.point([disk, bucket]);
    for (const pack of objectsOn(disk, DATA_PACK)) flipByte(pack, 1000);

    await site.expectRestores(point.id, point.source);
    expect((await point.copyOn(disk)).verification).toBe('failed');
  });

  test('by being away is made up for by another, and is not taken for damaged', async () => {
    const [disk, bucket] = [await site.disk(), await site.bucket()];
    const point = await site.point([disk, bucket]);
    renameSync(disk.folder, `${disk.folder}.away`);

    const job = await site.expectRestores(point.id, point.source);
    expect(await site.logOf(job.id)).toContain(`Target "${disk.name}"`);
    expect((await point.copyOn(disk)).verification).toBe('pending');
  });

  test('fails the restore if it is the only one, and no wrong file is written', async () => {
    const disk = await site.disk();
    const point = await site.point([disk], { files: { 'a.bin': FILES['a.bin'] } });
    for (const pack of objectsOn(disk, DATA_PACK)) flipByte(pack, 1000);

    const job = await restore(point);
    expect(job).toMatchObject({ status: 'failed', error: { code: 'restore_corrupt' } });
    expect(await site.logOf(job.id)).toContain('a.bin');
    expect(filesIn(job.destination)).toEqual([]);
  });

  test('half way is waited for, and the restore carries on over what it had written', async () => {
    const bucket = await site.bucket();
    // Each file is one chunk, so any read gives whole files. All of them take several reads.
    const files = Object.fromEntries(Array.from({ length: 200 }, (_, at) => [`f${at}`, noise(50_000, at)]));
    const point = await site.point([bucket], { files });
    const outage = bucket.proxy.inject({ method: 'GET', path: DATA_PACK, after: 1 }, UNAVAILABLE);
    const destination = site.newFolder();
    const { id } = await site.begin(`${point.path}/restores`, { destination });

    await site.logs(id, 'Trying again in 1 s');
    const written = filesIn(destination).length;
    outage.clear();

    expect(written).toBeGreaterThan(0);
    expect(written).toBeLessThan(200);
    expect((await site.ended(id)).status).toBe('succeeded');
    expect(describeTree(join(destination, point.source))).toEqual(describeTree(point.source));
  });
});
