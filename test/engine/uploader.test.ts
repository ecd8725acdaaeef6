import { describe, expect, it } from 'vitest';
import { HoldfastError } from '../../domain/errors.ts';
import { sha256Hex } from '../../engine/crypto/hash.ts';
import { initialiseTarget } from '../../engine/target/marker.ts';
import { Target } from '../../engine/target/target.ts';
import { Uploader } from '../../engine/target/uploader.ts';
import { filesIn, noise } from '../support/trees.ts';
import { Repository } from './repository.ts';

const BYTES = noise(1000);
const REFUSED = new HoldfastError('destination_permission_denied', 'No.');
const AWAY = new HoldfastError('destination_unreachable', 'Away.', { retryable: true });

/** Applies `fault` to the first `times` calls of one method, and counts the calls. */
function failing(repository: Repository, method: string, times: number, fault) {
  const calls = { count: 0 };
  repository.intercept('a', method, (original, ...args) =>
    calls.count++ < times ? fault(original, ...args) : original(...args),
  );
  return calls;
}

const truncated = (put, key, bytes) => put(key, bytes.subarray(0, 400));
const refused = () => {
  throw REFUSED;
};

async function targetOf(repository: Repository, options = {}) {
  return new Target({ ...(await repository.target('a')), ...options }, repository.run);
}

describe('an upload', () => {
  it('whose stored size is wrong is deleted, logged with both sizes, and sent again', async () => {
    const repository = new Repository();
    const puts = failing(repository, 'put', 1, truncated);
    const deletes = failing(repository, 'delete', 0, undefined);
    const target = await targetOf(repository);

    await new Uploader(target).put('x/object', BYTES);

    expect([puts.count, deletes.count]).toEqual([2, 1]);
    expect(repository.log).toContain('size sent 1000, size stored 400');
    expect(await target.get('x/object')).toEqual(BYTES);
  });

  it('that is always stored wrong fails for good, and leaves nothing', async () => {
    const repository = new Repository();
    failing(repository, 'put', Number.POSITIVE_INFINITY, (put, key) => put(key, Buffer.alloc(0)));

    const upload = new Uploader(await targetOf(repository)).put('x/object', BYTES);

    await expect(upload).rejects.toMatchObject({ code: 'upload_mismatch', retryable: false });
    expect(filesIn(repository.pathOf('a'), /object/)).toEqual([]);
  });

  it('of the right size and the wrong bytes is caught by readback, which logs both hashes', async () => {
    const repository = new Repository();
    const other = noise(1000, 'other');
    failing(repository, 'put', 1, (put, key) => put(key, other));
    const target = await targetOf(repository, { uploadCheck: 'readback' });

    await new Uploader(target).put('x/object', BYTES);

    expect(repository.log).toContain(`SHA-256 sent ${sha256Hex(BYTES)}, SHA-256 stored ${sha256Hex(other)}`);
    expect(await target.get('x/object')).toEqual(BYTES);
  });

  it.each([
    { listing: 'works', listFailures: 0, unchecked: 0 },
    { listing: 'fails too', listFailures: 1, unchecked: 1 },
  ])(
    'whose size cannot be asked is kept, and $unchecked stays unchecked if the listing $listing',
    async (row) => {
      const repository = new Repository();
      failing(repository, 'size', Number.POSITIVE_INFINITY, refused);
      failing(repository, 'list', row.listFailures, refused);
      const uploader = new Uploader(await targetOf(repository));

      await uploader.put('x/object', BYTES);

      expect(await uploader.confirm('x/')).toBe(row.unchecked);
      expect(filesIn(repository.pathOf('a'), /object/)).toHaveLength(1);
    },
  );

  it('that went unchecked and is wrong fails at the last look', async () => {
    const repository = new Repository();
    failing(repository, 'put', 1, truncated);
    failing(repository, 'size', 1, refused);
    const uploader = new Uploader(await targetOf(repository));
    await uploader.put('x/object', BYTES);

    await expect(uploader.confirm('x/')).rejects.toMatchObject({ code: 'upload_mismatch' });
  });

  it('that went unchecked, and that the listing shows wrong, fails though no question is ever answered', async () => {
    const repository = new Repository();
    failing(repository, 'put', 1, truncated);
    failing(repository, 'size', Number.POSITIVE_INFINITY, refused);
    const uploader = new Uploader(await targetOf(repository));
    await uploader.put('x/object', BYTES);

    await expect(uploader.confirm('x/')).rejects.toThrow('size sent 1000, size stored 400');
  });
});

describe('a target', () => {
  it('is tried again through an outage, but not after a refusal', async () => {
    const repository = new Repository();
    const puts = failing(repository, 'put', 3, () => Promise.reject(AWAY));
    const gets = failing(repository, 'get', 1, refused);
    const target = await targetOf(repository, { patienceMs: 600_000 });

    await target.put('object', BYTES);
    await expect(target.get('object')).rejects.toThrow('Target "a": No.');

    expect([puts.count, gets.count]).toEqual([4, 1]);
  });

  it('is refused when it is added if it does not give back what it is given', async () => {
    const repository = new Repository();
    failing(repository, 'put', 1, truncated);

    await expect(initialiseTarget(await targetOf(repository))).rejects.toMatchObject({
      code: 'upload_mismatch',
    });
  });
});
