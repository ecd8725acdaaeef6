import assert from 'node:assert/strict';
import { createHash, randomBytes } from 'node:crypto';
import { hasCode } from '../../domain/errors.ts';
import type { Storage } from './storage.ts';

/** One thing that Holdfast relies on. `run` throws if the storage fails it, and writes only below `at`. */
export interface ConformanceCheck {
  readonly name: string;
  run(storage: Storage, at: string): Promise<void>;
}

const PACK_BYTES = 16 * 1024 * 1024;
const DIGITS = Buffer.from('0123456789');

export const CONFORMANCE_CHECKS: readonly ConformanceCheck[] = [
  { name: 'gives back objects of every size', run: roundTrips },
  { name: 'stores a view on shared memory', run: storesSharedMemory },
  { name: 'gives each read a buffer of its own', run: readsIntoOwnBuffer },
  { name: 'replaces an object of the same key', run: replaces },
  { name: 'keeps one whole object when writes to a key race', run: survivesRacingWrites },
  { name: 'reports what was never stored as absent', run: reportsAbsent },
  { name: 'reads ranges, also past the end', run: readsRanges },
  { name: 'lists just what is below a prefix', run: lists },
  { name: 'names the folders directly below a prefix', run: namesFolders },
  { name: 'keeps keys with spaces, punctuation and accents', run: keepsUnusualKeys },
  { name: 'deletes one object, also twice', run: deletes },
  { name: 'refuses keys that could leave the target', run: refusesBadKeys },
  { name: 'does nothing once aborted', run: honoursAbort },
];

/** Runs a check under a scratch prefix of its own, and removes what it wrote. */
export async function runCheck(storage: Storage, check: ConformanceCheck): Promise<void> {
  const at = `conformance-${randomBytes(8).toString('hex')}/`;
  try {
    await check.run(storage, at);
  } catch (error) {
    // Storage that failed the check may fail this too, and the first error is the one that explains.
    await removeAll(storage, at).catch(() => undefined);
    throw error;
  }
  await removeAll(storage, at);
}

async function roundTrips(storage: Storage, at: string): Promise<void> {
  for (const size of [0, 1, 65_537, PACK_BYTES]) {
    const [key, bytes] = [`${at}a/b/${size}`, randomBytes(size)];
    await storage.put(key, bytes, { sha256: createHash('sha256').update(bytes).digest('hex') });
    assert.equal(await storage.size(key), size);
    await expectBytes(storage, key, bytes);
  }
}

async function storesSharedMemory(storage: Storage, at: string): Promise<void> {
  const memory = new Uint8Array(new SharedArrayBuffer(3_000_000));
  memory.set(randomBytes(memory.length));
  const view = memory.subarray(1000, -1000);
  await storage.put(`${at}view`, view);
  await expectBytes(storage, `${at}view`, view);
}

async function readsIntoOwnBuffer(storage: Storage, at: string): Promise<void> {
  await storage.put(`${at}digits`, DIGITS);
  for (const range of [undefined, { offset: 2, length: 3 }, { offset: 8, length: 5 }]) {
    const bytes = await storage.get(`${at}digits`, { range });
    assert.ok(bytes && bytes.buffer.byteLength === bytes.length, 'The buffer shares its memory.');
  }
}

async function replaces(storage: Storage, at: string): Promise<void> {
  await storage.put(`${at}key`, randomBytes(1000));
  await storage.put(`${at}key`, DIGITS);
  await expectBytes(storage, `${at}key`, DIGITS);
  assert.deepEqual(await Array.fromAsync(storage.list(at)), [{ key: `${at}key`, size: DIGITS.length }]);
}

async function survivesRacingWrites(storage: Storage, at: string): Promise<void> {
  const versions = [1, 2, 3, 4].map((count) => randomBytes(count * 100_000));
  // A store may refuse the losers. All must have ended before the clean-up begins.
  await Promise.allSettled(versions.map((bytes) => storage.put(`${at}new/key`, bytes)));
  const stored = await storage.get(`${at}new/key`);
  assert.ok(stored && versions.some((bytes) => bytes.equals(stored)), 'The object is none of those written.');
}

async function reportsAbsent(storage: Storage, at: string): Promise<void> {
  await storage.put(`${at}folder/object`, DIGITS);
  for (const key of [`${at}other`, `${at}no/such/folder`, `${at}folder`]) {
    assert.equal(await storage.get(key), undefined);
    assert.equal(await storage.get(key, { range: { offset: 0, length: 0 } }), undefined);
    assert.equal(await storage.size(key), undefined);
  }
  assert.deepEqual(await keysBelow(storage, `${at}other/`), []);
  assert.deepEqual(await storage.folders(`${at}other/`), []);
}

async function readsRanges(storage: Storage, at: string): Promise<void> {
  for (const bytes of [DIGITS, Buffer.alloc(0)]) {
    await storage.put(`${at}key`, bytes);
    for (const offset of [0, 3, 9, 10, 50]) {
      for (const length of [0, 1, 4, 100]) {
        const read = await storage.get(`${at}key`, { range: { offset, length } });
        assert.deepEqual(read, bytes.subarray(offset, offset + length));
      }
    }
  }
}

async function lists(storage: Storage, at: string): Promise<void> {
  await putAll(storage, at, ['a/1', 'a/b/2', 'a/b/c/3', 'ab/4', 'a.5']);
  assert.deepEqual(await keysBelow(storage, `${at}a/`), [`${at}a/1`, `${at}a/b/2`, `${at}a/b/c/3`]);
  assert.equal((await keysBelow(storage, at)).length, 5);
}

async function namesFolders(storage: Storage, at: string): Promise<void> {
  await putAll(storage, at, ['a/1', 'a/2', 'a/b/3', 'c/d/4', '5']);
  assert.deepEqual((await storage.folders(at)).sort(), ['a', 'c']);
  assert.deepEqual(await storage.folders(`${at}a/`), ['b']);
  assert.ok((await storage.folders('')).includes(at.slice(0, -1)), 'A folder at the top is not named.');
}

async function keepsUnusualKeys(storage: Storage, at: string): Promise<void> {
  const names = ['.hidden', 'a b+c', "(it's) 100%20&=;/1", 'größe-日本'];
  await putAll(storage, at, names);
  assert.deepEqual(await keysBelow(storage, at), names.map((name) => at + name).sort());
  assert.deepEqual(await keysBelow(storage, `${at}(it's) 100%20&=;/`), [at + names[2]]);
  for (const name of names) await expectBytes(storage, at + name, DIGITS);
}

async function deletes(storage: Storage, at: string): Promise<void> {
  await putAll(storage, at, ['a/gone', 'a/kept']);
  await storage.delete(`${at}a/gone`);
  await storage.delete(`${at}a/gone`);
  await storage.delete(`${at}never/there`);
  assert.equal(await storage.size(`${at}a/gone`), undefined);
  assert.deepEqual(await keysBelow(storage, at), [`${at}a/kept`]);
}

async function refusesBadKeys(storage: Storage, at: string): Promise<void> {
  const refused = (error: unknown): boolean => hasCode(error, 'invalid_request');
  for (const key of [`${at}a/../b`, `${at}./a`, `${at}a//b`, `${at}a/`, `${at}a\0b`, `/${at}a`]) {
    for (const call of callsOn(storage, key, `${key}/`)) await assert.rejects(call, refused);
  }
}

async function honoursAbort(storage: Storage, at: string): Promise<void> {
  const reason = new Error('Stopped by the check.');
  for (const call of callsOn(storage, `${at}key`, at, AbortSignal.abort(reason))) {
    await assert.rejects(call, (error) => error === reason);
  }
  assert.deepEqual(await keysBelow(storage, at), []);
}

function callsOn(
  storage: Storage,
  key: string,
  prefix: string,
  signal?: AbortSignal,
): (() => Promise<unknown>)[] {
  return [
    () => storage.delete(key, { signal }),
    () => storage.put(key, DIGITS, { signal }),
    () => storage.get(key, { signal }),
    () => storage.size(key, { signal }),
    () => storage.folders(prefix, { signal }),
    () => Array.fromAsync(storage.list(prefix, { signal })),
  ];
}

async function expectBytes(storage: Storage, key: string, expected: Uint8Array): Promise<void> {
  assert.ok((await storage.get(key))?.equals(expected), `${key} did not come back as it was stored.`);
}

async function putAll(storage: Storage, at: string, names: readonly string[]): Promise<void> {
  for (const name of names) await storage.put(at + name, DIGITS);
}

async function keysBelow(storage: Storage, prefix: string): Promise<string[]> {
  return (await Array.fromAsync(storage.list(prefix), ({ key }) => key)).sort();
}

async function removeAll(storage: Storage, at: string): Promise<void> {
  // This runs beside real backups, and on storage whose listings are not yet known to be right.
  const own = (await keysBelow(storage, at)).filter((key) => key.startsWith(at));
  for (const key of own) await storage.delete(key);
}
