import { execFileSync } from 'node:child_process';
import { randomBytes } from 'node:crypto';
import { existsSync, readlinkSync } from 'node:fs';
import { type FileHandle, mkdir, open, readdir, readFile, rm, stat, writeFile } from 'node:fs/promises';
import { constants as os } from 'node:os';
import { basename, join, relative } from 'node:path';
import { afterEach, describe, expect, it, vi } from 'vitest';
import { destinationError } from '../../engine/storage/file-errors.ts';
import { LocalStorage } from '../../engine/storage/local-storage.ts';
import { warningsForType } from '../../engine/storage/network-file-systems.ts';
import { openStorage } from '../../engine/storage/open-storage.ts';
import { scratch } from '../support/scratch.ts';

const BYTES = randomBytes(10_000);

afterEach(() => vi.restoreAllMocks());

function target(): { root: string; storage: LocalStorage } {
  const root = scratch();
  return { root, storage: new LocalStorage(root) };
}

/** Where a test stands in for a file system that misbehaves. */
async function fileHandles(): Promise<FileHandle> {
  const handle = await open(import.meta.filename);
  await handle.close();
  return Object.getPrototypeOf(handle);
}

function systemError(code: string, errno = -os.errno[code]): Error {
  return Object.assign(new Error(code), { code, errno });
}

describe('the root', () => {
  it('is made by prepare alone, and until then every call fails', async () => {
    const root = join(scratch(), 'disk/backups');
    const storage = await openStorage({ type: 'local', path: root });

    const calls = await Promise.allSettled([
      storage.put('a/b', BYTES),
      storage.get('a/b'),
      storage.size('a/b'),
      storage.delete('a/b'),
      storage.folders(''),
      Array.fromAsync(storage.list('a/')),
    ]);
    for (const call of calls) {
      const message = `Could not open the folder ${root}: no such file or directory (ENOENT).`;
      expect(call).toMatchObject({ reason: { code: 'destination_unreachable', retryable: false, message } });
    }
    expect(existsSync(root)).toBe(false);

    await storage.prepare();
    expect(await storage.folders('')).toEqual([]);
  });

  it('is not taken for empty when it is a file', async () => {
    const path = join(scratch(), 'file');
    await writeFile(path, '');
    await expect(new LocalStorage(path).get('a')).rejects.toThrow('not a directory');
    await expect(new LocalStorage(path).prepare()).rejects.toMatchObject({ code: 'destination_unreachable' });
  });

  it('fails a listing by going away in the middle of it', async () => {
    const { root, storage } = target();
    await Promise.all([storage.put('first', BYTES), storage.put('a/second', BYTES)]);

    const listing = storage.list('')[Symbol.asyncIterator]();
    await listing.next();
    await rm(root, { recursive: true });

    await expect(listing.next()).rejects.toMatchObject({ code: 'destination_unreachable' });
  });

  it('gets a warning on a network file system', () => {
    expect(warningsForType('/mnt/nas', 0x6969n)).toEqual([expect.stringMatching(/^\/mnt\/nas .*NFS/)]);
    expect(warningsForType('/mnt/nas', BigInt.asIntN(32, 0xff534d42n))[0]).toContain('CIFS');
    expect(warningsForType('/srv', 0xef53n)).toEqual([]);
  });
});

describe('writing', () => {
  it('keeps files and folders from other users', async () => {
    const root = join(scratch(), 'new');
    const storage = new LocalStorage(root);
    await storage.prepare();
    await storage.put('a/b/c', BYTES);

    const modes = ['', 'a', 'a/b', 'a/b/c'].map(async (path) => (await stat(join(root, path))).mode & 0o777);
    expect(await Promise.all(modes)).toEqual([0o700, 0o700, 0o700, 0o600]);
  });

  it('syncs the file before it has its name, and each folder above it afterwards', async () => {
    const { root, storage } = target();
    const synced: [string, boolean][] = [];
    vi.spyOn(await fileHandles(), 'sync').mockImplementation(async function (this: FileHandle) {
      synced.push([
        relative(root, readlinkSync(`/proc/self/fd/${this.fd}`)),
        existsSync(join(root, 'a/b/c')),
      ]);
    });

    await storage.put('a/b/c', BYTES);

    expect(synced).toEqual([
      [expect.stringMatching(/^a\/b\/\./), false],
      ['a/b', true],
      ['a', true],
      ['', true],
    ]);
  });

  it('carries on after short writes and reads', async () => {
    const { root, storage } = target();
    const handles = await fileHandles();
    for (const method of ['write', 'read'] as const) {
      const real = handles[method];
      vi.spyOn(handles, method).mockImplementation(function (
        this: FileHandle,
        bytes,
        offset,
        length,
        position,
      ) {
        return real.call(this, bytes, offset, Math.min(length, 999), position);
      });
    }

    await storage.put('key', BYTES);

    expect(await storage.get('key')).toEqual(BYTES);
    expect(handles.write).toHaveBeenCalledTimes(11);
    vi.restoreAllMocks();
    expect(await readFile(join(root, 'key'))).toEqual(BYTES);
  });

  it.each(['write', 'sync'] as const)(
    'keeps the old object and no stray file when a %s fails',
    async (call) => {
      const { root, storage } = target();
      await storage.put('key', BYTES);
      vi.spyOn(await fileHandles(), call).mockRejectedValue(systemError('ENOSPC'));

      await expect(storage.put('key', Buffer.from('new'))).rejects.toMatchObject({
        code: 'destination_no_space',
        message: `Could not write ${root}/key: no space left on device (ENOSPC).`,
      });

      expect(await readdir(root)).toEqual(['key']);
      expect(await storage.get('key')).toEqual(BYTES);
    },
  );

  it('hides a write that hangs, ends it on abort, and never stores it', async () => {
    const { root, storage } = target();
    const [reached, hang] = [Promise.withResolvers<void>(), Promise.withResolvers<void>()];
    vi.spyOn(await fileHandles(), 'sync').mockImplementation(() => {
      reached.resolve();
      return hang.promise;
    });
    const abort = new AbortController();
    const put = storage.put('key', BYTES, { signal: abort.signal });
    await reached.promise;

    expect(await readdir(root)).toHaveLength(1);
    expect(await Array.fromAsync(storage.list(''))).toEqual([]);

    abort.abort(new Error('cancelled'));
    await expect(put).rejects.toBe(abort.signal.reason);
    hang.resolve();
    await expect.poll(() => readdir(root), { timeout: 60_000 }).toEqual([]);
  });

  it('succeeds while deletes remove the folders that they empty', async () => {
    const { root, storage } = target();
    const churn = async (key: string): Promise<void> => {
      for (let round = 0; round < 25; round++) {
        await storage.put(key, BYTES);
        expect(await storage.size(key)).toBe(BYTES.length);
        await storage.delete(key);
      }
    };

    await Promise.all(['a/b/1', 'a/b/2', 'a/c/3'].map(churn));

    expect(await readdir(root)).toEqual([]);
  });
});

it('takes neither a FIFO nor lost+found for an object', async () => {
  const { root, storage } = target();
  execFileSync('mkfifo', [join(root, 'fifo')]);
  await mkdir(join(root, 'lost+found/1'), { recursive: true });

  expect(await storage.get('fifo')).toBeUndefined();
  expect(await Array.fromAsync(storage.list(''))).toEqual([]);
  expect(await storage.folders('')).toEqual([]);
});

it('touches nothing outside the root', async () => {
  const outside = join(scratch(), 'outside');
  await writeFile(outside, BYTES);
  const storage = new LocalStorage(join(outside, '../root'));
  await storage.prepare();

  for (const key of [`../${basename(outside)}`, outside, '']) {
    await expect(storage.delete(key)).rejects.toMatchObject({ code: 'invalid_request' });
  }
  expect(existsSync(outside)).toBe(true);
});

it.each([
  [systemError('ENOSPC'), 'destination_no_space', false],
  [systemError('Unknown system error -122', -122), 'destination_no_space', false],
  [systemError('EACCES'), 'destination_permission_denied', false],
  [systemError('EROFS'), 'destination_permission_denied', false],
  [systemError('EIO'), 'destination_unreachable', true],
  [systemError('Unknown system error -116', -116), 'destination_unreachable', true],
  [systemError('ENOTCONN'), 'destination_unreachable', true],
  [systemError('ENOENT'), 'destination_unreachable', false],
  [new Error('something else'), 'destination_unreachable', false],
])('explains %s as %s', (error, code, retryable) => {
  expect(destinationError(error, 'write', '/a/b')).toMatchObject({
    code,
    retryable,
    message: expect.stringMatching(/^Could not write \/a\/b: [a-z]/),
    hint: expect.any(String),
  });
});
