import { randomBytes } from 'node:crypto';
import { ulid } from 'ulid';
import { describe, expect, it } from 'vitest';
import { ChunkStore } from '../../engine/backup/chunk-store.ts';
import { chunkIdOf } from '../../engine/crypto/hash.ts';
import { backupKeysOf, createKeyring, randomKey } from '../../engine/crypto/keyring.ts';
import { freshPackKey, unwrapWith } from '../../engine/crypto/pack-key.ts';
import { createRecoveryKey, parseRecoveryKey } from '../../engine/crypto/recovery-key.ts';
import { encodeBlock, readChunks } from '../../engine/format/block.ts';
import { findCut, gearTableOf } from '../../engine/format/chunker.ts';
import { compress } from '../../engine/format/compression.ts';
import { ContentBuilder, EMPTY_CONTENT, encodeContent } from '../../engine/format/content.ts';
import { decodeEntries } from '../../engine/format/entry.ts';
import { createKeySlot, openKeySlot } from '../../engine/format/key-slot.ts';
import { MAX_CHUNK, MIB, MIN_CHUNK } from '../../engine/format/limits.ts';
import { openManifest, signManifest } from '../../engine/format/manifest.ts';
import { ChunkIndex } from '../../engine/index/chunk-index.ts';
import { Holdings } from '../../engine/index/holdings.ts';
import { TreeReader } from '../../engine/read/tree-reader.ts';
import { noise } from '../support/trees.ts';
import { contentOf, file, folder, listingOf, pieceOf } from './forger.ts';

const keyring = createKeyring(ulid(), 'aes-256-gcm');
const idOf = (seed) => chunkIdOf(Buffer.from(String(seed)));
const CORRUPT = expect.objectContaining({ code: 'restore_corrupt' });

const ENTRY = {
  ...{
    name: 'name',
    mode: 0o100644,
    uid: 1,
    gid: 2,
    mtimeNs: -1n,
    ctimeNs: 2n ** 70n,
    inode: 2n ** 63n + 1n,
  },
  ...{
    linkDevice: 7n,
    unsettled: true,
    changed: true,
    inodeFlags: 0x4000_0010,
    xattrs: [{ name: 'user.a', value: '\0\xff' }],
    linkTarget: '',
    device: 0n,
  },
  content: {
    depth: 0,
    pieces: [
      { id: idOf(1), length: 5 },
      { id: undefined, length: 2 ** 50 },
    ],
  },
};

const tableOf = (seeds) => ({
  kind: 'data',
  jobId: 'job',
  keys: [{ generation: 1, wrapped: randomKey() }],
  blocks: seeds.map((block, ordinal) => ({
    ...{ key: 0, ordinal, codec: 'zstd', length: 100 },
    chunks: block.map((seed) => ({ id: idOf(seed), length: 10 })),
  })),
});

function manifestOf(signer = keyring) {
  const [id, time] = [ulid(), new Date().toISOString()];
  const sizes = { files: 0, folders: 0, bytes: 0, unreadable: 0 };
  const snapshot = {
    root: encodeContent(EMPTY_CONTENT).toString('base64'),
    paths: [{ path: '/secret-path', files: 0 }],
    unreadable: [],
    sizes,
  };
  const facts = {
    id,
    time,
    capturedAt: time,
    source: { id: 's', kind: 'files' },
    type: 'full',
    chain: id,
    parent: null,
  };
  return Buffer.from(
    signManifest({ ...facts, names: { organization: 'o', policy: 'p', host: 'h' }, snapshot }, signer),
  );
}

describe('the chunker', () => {
  const data = noise(64 * MIB);
  const cutsOf = (secret: string, bytes = data) => {
    const gear = gearTableOf(secret);
    const cuts = [0];
    while (cuts.at(-1) < bytes.length) cuts.push(findCut(gear, bytes, cuts.at(-1), bytes.length, true));
    return cuts.slice(1).map((cut, at) => cut - cuts[at]);
  };

  it('cuts about every MiB, within its limits', () => {
    const lengths = cutsOf('11'.repeat(32)).slice(0, -1);

    expect(Math.min(...lengths)).toBeGreaterThan(MIN_CHUNK);
    expect(lengths.length).toBeGreaterThan(52);
    expect(lengths.length).toBeLessThan(76);
    expect(cutsOf('11'.repeat(32), Buffer.alloc(9 * MIB))).toEqual([MAX_CHUNK, MAX_CHUNK, MIB]);
  });

  it('cuts elsewhere under another secret', () => {
    expect(cutsOf('11'.repeat(32))).not.toEqual(cutsOf('22'.repeat(32)));
  });
});

describe('a listing', () => {
  it('keeps every field of an entry', () => {
    expect(decodeEntries(listingOf(ENTRY), '')).toEqual([ENTRY]);
  });

  it.each(['', '.', '..', 'a/b', '/etc', 'a\0b'])('may not have the name %j', (name) => {
    expect(() => decodeEntries(listingOf({ ...ENTRY, name }), '')).toThrow(CORRUPT);
  });

  it('may not have a name twice, such as for a link and then a folder', () => {
    expect(() => decodeEntries(listingOf(ENTRY, ENTRY), '')).toThrow(CORRUPT);
    expect(() => decodeEntries(listingOf(ENTRY), ENTRY.name)).toThrow(CORRUPT);
  });
});

describe('a chunk list', () => {
  it.each([0, 64, 65, 5000, 100_000])('of %i pieces reads back in order', async (length) => {
    const pieces = Array.from({ length }, (_, at) => ({
      id: at % 7 === 0 ? undefined : idOf(at),
      length: at + 1,
    }));
    const stored = new Map();
    const builder = new ContentBuilder((bytes) => {
      stored.set(chunkIdOf(bytes), Buffer.from(bytes));
      return chunkIdOf(bytes);
    });
    for (const piece of pieces) builder.add(piece);
    const content = builder.finish();
    const trees = new TreeReader(async (id) => ({
      chunks: [{ id, length: stored.get(id).length }],
      bytes: stored.get(id),
    }));

    expect(content.pieces.length).toBeLessThanOrEqual(64);
    expect(JSON.stringify((await Array.fromAsync(trees.pieces(content))).flat())).toBe(
      JSON.stringify(pieces),
    );
  });
});

describe('a walk', () => {
  const listing = listingOf(file('a', contentOf({ id: undefined, length: 10 })), folder('b'));
  const sizes = { files: 1, folders: 1, bytes: 10, unreadable: 0 };

  function walk(claimed, signal = new AbortController().signal) {
    const trees = new TreeReader(async () => ({ chunks: [pieceOf(listing)], bytes: listing }));
    trees.beginWalk({ ...sizes, ...claimed }, signal);
    return Array.fromAsync(trees.entries(contentOf(pieceOf(listing))));
  }

  it.each([{ files: 0 }, { bytes: 9 }])('meets no more than a manifest with %j says', async (claimed) => {
    expect((await walk({})).flat()).toHaveLength(2);
    await expect(walk(claimed)).rejects.toEqual(CORRUPT);
  });

  it('stops when it is cancelled', async () => {
    await expect(walk({}, AbortSignal.abort(new Error('stop')))).rejects.toThrow('stop');
  });
});

describe('the index', () => {
  it('finds each of many chunks, and both places of one that is stored twice, the sound one first', () => {
    const index = new ChunkIndex();
    const pack = (state) => ({ hash: randomKey(), size: 999, state });
    index.add(pack('sound'), tableOf([['first'], ['other', 'twice']]));
    index.add(pack('suspect'), tableOf([['twice']]));
    const seeds = Array.from({ length: 50 }, (_, block) =>
      Array.from({ length: 1000 }, (_, at) => block * 1000 + at),
    );
    index.add(pack('sound'), tableOf(seeds));

    expect(index.locate(idOf('twice'))).toEqual([
      { block: 1, position: 1, length: 10, state: 'sound' },
      { block: 2, position: 0, length: 10, state: 'suspect' },
    ]);
    expect(index.block(4)).toMatchObject({ offset: 100, length: 100, ordinal: 1, codec: 'zstd' });
    expect(seeds.flat().filter((seed) => index.locate(idOf(seed))[0]?.position !== seed % 1000)).toEqual([]);
    expect(index.locate(idOf('absent'))).toEqual([]);
  });

  it('takes at most 64 bytes a chunk', () => {
    const holdings = new Holdings();
    const chunks = 300_000;
    for (let seed = 0; seed < chunks; seed++) holdings.claim(idOf(seed), 1);

    const { rows, slots } = holdings.memory;
    expect((rows.byteLength + slots.byteLength) / chunks).toBeLessThan(64);
  });
});

describe('keys', () => {
  it('that a backup gets do not include the one that reads content, or the one that signs', async () => {
    const keys = backupKeysOf(keyring);
    const packKey = freshPackKey(keys, 'data');

    expect(JSON.stringify(keys)).not.toContain(keyring.generations[0].contentKey);
    expect(JSON.stringify(keys)).not.toContain(keyring.generations[0].signingKey);
    expect(await unwrapWith(keyring)([packKey])).toEqual([packKey.key.toString('hex')]);
    expect(freshPackKey(keys, 'data').key).not.toEqual(packKey.key);
  });

  it('of an earlier generation still open what they sealed', async () => {
    const packKey = freshPackKey(backupKeysOf(keyring), 'data');
    const rotated = {
      ...keyring,
      generations: [...keyring.generations, ...createKeyring(ulid(), 'none').generations],
    };

    expect(await unwrapWith(rotated)([packKey])).toEqual([packKey.key.toString('hex')]);
    expect(openManifest(manifestOf(), rotated).snapshot.paths).toHaveLength(1);
    expect(() => openManifest(manifestOf(rotated), keyring)).toThrow('after key generation 1');
  });

  it('in a slot open with the recovery key however it was copied out, and with no other', () => {
    const written = createRecoveryKey();
    const slot = Buffer.from(createKeySlot(keyring, parseRecoveryKey(written)));
    const retyped = `My key:\r\n${written.toLowerCase().replace(/(-\w{8})-/g, '$1\r\n')}\r\n`;

    expect(openKeySlot(slot, parseRecoveryKey(retyped))).toEqual(keyring);
    expect(openKeySlot(slot, parseRecoveryKey(createRecoveryKey()))).toBeUndefined();
    expect(() => parseRecoveryKey(written.replace(/.$/, (last) => (last === '0' ? '1' : '0')))).toThrow(
      'typing mistake',
    );
  });

  it('in a slot of a later format ask for an upgrade', () => {
    const error = expect.objectContaining({ code: 'schema_version_mismatch' });
    expect(() => openKeySlot(Buffer.from('{"format":2}'), randomBytes(32))).toThrow(error);
  });
});

describe('a manifest', () => {
  it('hides its paths, and is refused if anyone but the server signed it', () => {
    expect(manifestOf().includes('secret-path')).toBe(false);
    expect(() =>
      openManifest(
        manifestOf({ ...keyring, generations: [{ ...keyring.generations[0], signingKey: randomKey() }] }),
        keyring,
      ),
    ).toThrow('signature');
  });
});

describe('a block', () => {
  it('is not stored if the compressor got one byte wrong, and nothing is after it', async () => {
    const uploads = [];
    const store = new ChunkStore({
      ...{
        kind: 'data',
        jobId: 'job',
        keys: backupKeysOf(keyring),
        compression: 'zstd',
        targets: 1,
        holdings: new Holdings(),
      },
      upload: async (pack) => void uploads.push(pack),
      compressor: (codec, raw) => compress(codec, Buffer.concat([Buffer.of(1), raw.subarray(1)])),
    });

    expect(() => store.add(Buffer.alloc(MIB))).toThrow('did not decode to what was read');
    expect(() => store.add(Buffer.alloc(MIB))).toThrow();
    await expect(store.flush()).rejects.toThrow();
    expect(uploads).toEqual([]);
  });

  it('is refused if it opens but a chunk does not have the hash that names it', () => {
    const key = { cipher: 'aes-256-gcm', key: randomBytes(32), ordinal: 3 };
    const { codec, parts } = encodeBlock(key, 'zstd', Buffer.from('forged'));

    expect(() => readChunks(key, codec, Buffer.concat(parts), [{ id: idOf('honest'), length: 6 }])).toThrow(
      'hash',
    );
  });
});
