// Every decoder is given damaged bytes: as storage would spoil them, and sealed by someone who has the keys.
import { sign } from 'node:crypto';
import * as fc from 'fast-check';
import { describe, expect, it } from 'vitest';
import { privateKeyFrom } from '../../engine/crypto/curves.ts';
import { deriveKey } from '../../engine/crypto/hash.ts';
import { createKeyring, metadataKeysOf } from '../../engine/crypto/keyring.ts';
import { unwrapWith } from '../../engine/crypto/pack-key.ts';
import { createRecoveryKey, parseRecoveryKey } from '../../engine/crypto/recovery-key.ts';
import { seal } from '../../engine/crypto/seal.ts';
import { encodeBlock, readChunks } from '../../engine/format/block.ts';
import { CODECS, compress, decompress } from '../../engine/format/compression.ts';
import { decodeContent, encodeContent } from '../../engine/format/content.ts';
import { decodeEntries } from '../../engine/format/entry.ts';
import { openEnvelope, sealEnvelope } from '../../engine/format/envelope.ts';
import { decodeIndexFile, encodeIndexFile } from '../../engine/format/index-file.ts';
import { createKeySlot, openKeySlot } from '../../engine/format/key-slot.ts';
import { MAX_OBJECT, MIB } from '../../engine/format/limits.ts';
import { openManifest, signManifest } from '../../engine/format/manifest.ts';
import { readPackTable } from '../../engine/format/pack.ts';
import { decodePackTable, encodePackTable } from '../../engine/format/pack-table.ts';
import { noise } from '../support/trees.ts';
import { damage, damaged } from './damage.ts';
import { contentOf, entryOf, file, folder, link, listingOf, packOf, pieceOf } from './forger.ts';
import { holds, SCALED } from './properties.ts';

const ID = '01MA9PDDAM5J9H2G89FDJCCV3A';
const CIPHERS = ['aes-256-gcm', 'aes-256-cbc', 'none'];
const keyring = createKeyring(ID, 'aes-256-gcm');
const keys = metadataKeysOf(keyring);
const writtenKey = createRecoveryKey();
const recoveryKey = parseRecoveryKey(writtenKey);

const TEXT = Buffer.concat([Buffer.from('some text '.repeat(50)), noise(40), Buffer.alloc(300)]);
const CONTENT = contentOf(pieceOf(TEXT), { id: undefined, length: 2 ** 40 });
const LISTING = listingOf(
  entryOf('device', 0o020600, { device: 259n }),
  file('file', CONTENT, { linkDevice: 1n, inodeFlags: 0x40, xattrs: [{ name: 'user.a', value: 'b' }] }),
  folder('folder', { depth: 1, pieces: [pieceOf(TEXT)] }),
  link('link', 'file'),
);
const TABLE = encodePackTable({
  ...{ kind: 'data', jobId: 'job', keys: [{ generation: 1, wrapped: 'ab'.repeat(32) }] },
  blocks: [0, 1].map((ordinal) => ({ key: 0, ordinal, codec: 'zstd', length: 10, chunks: [pieceOf(TEXT)] })),
});
const INDEX = encodeIndexFile(keys, [{ hash: 'cd'.repeat(32), size: 999, table: TABLE }]);
const SLOT = createKeySlot(keyring, recoveryKey);

const time = '2026-01-02T03:04:05.000Z';
const FACTS = {
  ...{ id: ID, time, capturedAt: time, source: { id: 's', kind: 'files' }, type: 'full' },
  ...{ chain: ID, parent: null, names: { organization: 'o', policy: 'p', host: 'h' } },
  snapshot: {
    ...{ root: encodeContent(CONTENT).toString('base64'), paths: [{ path: '/a', files: 1 }], unreadable: [] },
    sizes: { files: 1, folders: 1, bytes: 1, unreadable: 0 },
  },
};
const MANIFEST = signManifest(FACTS, keyring);
const [CLEAR] = MANIFEST.split('\n');
const HIDDEN = openEnvelope(keys, 'manifest', Buffer.from(JSON.parse(CLEAR).sealed, 'base64'));

function openSigned(line: Buffer) {
  const signature = sign(null, line, privateKeyFrom('ed25519', keyring.generations[0].signingKey));
  return openManifest(Buffer.concat([line, Buffer.from(`\n${signature.toString('hex')}\n`)]), keyring);
}

const withFields = (json: string, fields) => Buffer.from(JSON.stringify({ ...JSON.parse(json), ...fields }));

const openHidden = (hidden: Buffer) =>
  openSigned(withFields(CLEAR, { sealed: sealEnvelope(keys, 'manifest', hidden).toString('base64') }));

function openKeyring(plain: Buffer) {
  const key = deriveKey(recoveryKey, Buffer.from(JSON.parse(SLOT).salt, 'hex'), 'key slot');
  const sealed = seal({ cipher: 'aes-256-gcm', key, ordinal: 0, context: Buffer.from(ID) }, plain);
  const opened = openKeySlot(
    withFields(SLOT, { sealed: Buffer.concat(sealed).toString('base64') }),
    recoveryKey,
  );
  return unwrapWith(opened);
}

const tableIn = (pack: Buffer) =>
  readPackTable(keys, pack.length, async (offset, length) => pack.subarray(offset, offset + length));
const tablesIn = (index: Buffer) => decodeIndexFile(keys, index).map(({ table }) => decodePackTable(table));

const blockKey = (cipher: string) => ({ cipher, key: noise(32), ordinal: 1 });

function readSealedBlock(codec: string, body: Buffer) {
  const key = blockKey('aes-256-gcm');
  const stored = Buffer.concat(seal({ ...key, context: Buffer.of(CODECS.indexOf(codec)) }, body));
  expect(readChunks(key, codec, stored, [pieceOf(TEXT)])).toEqual([TEXT]);
}

function memoryInUse() {
  const { rss, heapUsed, external } = process.memoryUsage();
  return [rss, heapUsed + external];
}

/** `value`, or the code of the error. Memory that was taken shows even if it was never touched. */
async function outcomeOf(decode, bytes: Buffer) {
  const before = memoryInUse();
  const outcome = await Promise.try(decode, bytes).then(
    () => 'value',
    (error) => error.code ?? error,
  );
  const growth = Math.max(...memoryInUse().map((after, at) => after - before[at]));
  expect(growth).toBeLessThan(64 * MIB);
  return outcome;
}

async function expectOutcomes(sound, decode, allowed: string[]) {
  expect(await outcomeOf(decode, Buffer.from(sound))).toBe('value');
  const seen = new Set();
  const property = fc.property(damage, async (steps) => {
    const bytes = damaged(sound, steps);
    fc.pre(!bytes.equals(Buffer.from(sound)));
    const outcome = await outcomeOf(decode, bytes);
    seen.add(outcome);
    expect(allowed).toContain(outcome);
  });
  await holds(property, 400);
  expect(seen).toContain(allowed[0]);
}

describe('damage is always noticed', SCALED, () => {
  it.each([
    ...CIPHERS.map((cipher) => [
      `a block under ${cipher}`,
      Buffer.concat(encodeBlock(blockKey(cipher), 'zstd', TEXT).parts),
      (bytes) => readChunks(blockKey(cipher), 'zstd', bytes, [pieceOf(TEXT)]),
    ]),
    ...CIPHERS.map((cipher) => [
      `an envelope under ${cipher}`,
      sealEnvelope({ ...keys, cipher }, 'index', TABLE),
      (bytes) => openEnvelope({ ...keys, cipher }, 'index', bytes),
    ]),
    ['an index', INDEX, tablesIn],
    ['a manifest', MANIFEST, (bytes) => openManifest(bytes, keyring)],
  ])('in %s', (_, sound, decode) => expectOutcomes(sound, decode, ['restore_corrupt']));
});

describe('damage gives a value or restore_corrupt', SCALED, () => {
  it.each([
    ['a listing', LISTING, (bytes) => decodeEntries(bytes, '')],
    ['a chunk list', encodeContent(CONTENT), decodeContent],
    ['a pack table', TABLE, decodePackTable],
    ['a pack', packOf(keys, noise(20), TABLE), tableIn],
    ['a pack table that is then sealed', TABLE, (bytes) => tableIn(packOf(keys, noise(20), bytes))],
    [
      'an index that is then sealed',
      openEnvelope(keys, 'index', INDEX),
      (bytes) => tablesIn(sealEnvelope(keys, 'index', bytes)),
    ],
    ["a manifest's hidden part that is then sealed and signed", HIDDEN, openHidden],
    ['a keyring that is then sealed', JSON.stringify(keyring), openKeyring],
    ...CODECS.flatMap((codec) => [
      [
        `bytes of the codec ${codec}`,
        compress(codec, TEXT),
        (bytes) => decompress(codec, bytes, TEXT.length),
      ],
      [
        `a block of the codec ${codec} that is then sealed`,
        compress(codec, TEXT),
        (bytes) => readSealedBlock(codec, bytes),
      ],
    ]),
  ])('in %s', (_, sound, decode) => expectOutcomes(sound, decode, ['restore_corrupt', 'value']));

  // By their bytes alone, these cannot be told from what a later version wrote.
  it.each([
    [
      'a key slot',
      SLOT,
      (bytes) => expect([keyring, undefined]).toContainEqual(openKeySlot(bytes, recoveryKey)),
    ],
    ['a manifest that is then signed', CLEAR, openSigned],
  ])('in %s, unless it raises the format', (_, sound, decode) =>
    expectOutcomes(sound, decode, ['restore_corrupt', 'value', 'schema_version_mismatch']),
  );
});

it('a damaged recovery key gives the same key or key_invalid', SCALED, () => {
  const parse = (bytes) => expect(parseRecoveryKey(bytes.toString())).toEqual(recoveryKey);
  return expectOutcomes(writtenKey, parse, ['key_invalid', 'value']);
});

it('any wrapped key unwraps to some key, so that it costs only its own blocks', SCALED, async () => {
  const unwrap = unwrapWith(keyring);
  // Zeros are a point of the curve with which no secret can be agreed.
  const bytes = fc.oneof(fc.constant(new Uint8Array(32)), fc.uint8Array({ minLength: 32, maxLength: 32 }));
  const property = fc.property(fc.nat(3), bytes, async (generation, wrapped) => {
    const [key] = await unwrap([{ generation, wrapped: Buffer.from(wrapped).toString('hex') }]);
    expect(key).toMatch(/^[0-9a-f]{64}$/);
  });
  await holds(property, 100);
});

describe('is refused', () => {
  const costlyJson = () => Buffer.from(`[${'[],'.repeat(MAX_OBJECT / 4)}0]\n${'0'.repeat(128)}\n`);

  it.each([
    ['manifest', (bytes) => openManifest(bytes, keyring)],
    ['key slot', (bytes) => openKeySlot(bytes, recoveryKey)],
  ])('without being parsed: a huge %s that no key holder wrote', async (_, decode) => {
    expect(await outcomeOf(decode, costlyJson())).toBe('restore_corrupt');
  });

  it.each([
    ['cipher', { cipher: 'none' }],
    ['repository', { repository: `${ID.slice(0, -1)}B` }],
    ['key generation', { keyGeneration: 2 }],
  ])('a signed manifest that names another %s', async (_, fields) => {
    expect(await outcomeOf(openSigned, withFields(CLEAR, fields))).toBe('restore_corrupt');
  });

  it.each([
    ['goes up', '/a/../..'],
    ['is relative', 'a'],
    ['has a NUL', '/a\0'],
    ['is endless', '/a'.repeat(100_000)],
  ])('a source path that %s, by a reader and by the signer', async (_, path) => {
    const paths = [{ path, files: 1 }];

    expect(await outcomeOf(openHidden, withFields(HIDDEN.toString(), { paths }))).toBe('restore_corrupt');
    expect(() => signManifest({ ...FACTS, snapshot: { ...FACTS.snapshot, paths } }, keyring)).toThrow();
  });

  it.each([
    ['format', 4, 2],
    ['cipher', 5, 0],
  ])('a sealed envelope that names another %s', async (_, offset, code) => {
    const header = Buffer.from(INDEX.subarray(0, 42)).fill(code, offset, offset + 1);
    const key = deriveKey(Buffer.from(keys.metadataKeys[0], 'hex'), header.subarray(10), 'index');
    const sealed = seal({ cipher: keys.cipher, key, ordinal: 0, context: header }, Buffer.of(0));

    expect(await outcomeOf(tablesIn, Buffer.concat([header, ...sealed]))).toBe('restore_corrupt');
  });
});
