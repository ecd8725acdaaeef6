import { randomBytes } from 'node:crypto';
import type { Cipher } from '../../domain/policy.ts';
import { deriveKey } from '../crypto/hash.ts';
import { currentGeneration, type MetadataKeys, metadataKeyOf } from '../crypto/keyring.ts';
import { type SealKey, seal, unseal } from '../crypto/seal.ts';
import { asBuffer } from './binary.ts';
import { corrupt } from './corrupt.ts';
import { FORMAT_VERSION } from './limits.ts';

/** Each purpose has keys of its own, so one kind of object cannot pass for another. */
export type Purpose = 'pack table' | 'index' | 'manifest';

const MAGIC = 'HOLD';
const CIPHER_CODES: readonly Cipher[] = ['none', 'aes-256-gcm', 'aes-256-cbc'];
const VERSION_AT = 4;
const CIPHER_AT = 5;
const GENERATION_AT = 6;
const SALT_AT = 10;
const HEADER_BYTES = 42;

/** Seals under the repository's metadata key. */
export function sealEnvelope(keys: MetadataKeys, purpose: Purpose, plain: Uint8Array): Buffer {
  const header = randomBytes(HEADER_BYTES);
  header.write(MAGIC);
  header[VERSION_AT] = FORMAT_VERSION;
  header[CIPHER_AT] = CIPHER_CODES.indexOf(keys.cipher);
  header.writeUInt32LE(currentGeneration(keys), GENERATION_AT);
  return Buffer.concat([header, ...seal(keyFor(keys, purpose, header), plain)]);
}

export function openEnvelope(keys: MetadataKeys, purpose: Purpose, bytes: Uint8Array): Buffer {
  const header = asBuffer(bytes).subarray(0, HEADER_BYTES);
  if (header.length < HEADER_BYTES || header.toString('latin1', 0, VERSION_AT) !== MAGIC) {
    throw corrupt(`The ${purpose} is damaged: its header is missing.`);
  }
  if (header[VERSION_AT] !== FORMAT_VERSION || CIPHER_CODES[header.readUInt8(CIPHER_AT)] !== keys.cipher) {
    throw corrupt(`The ${purpose} is damaged: its format or cipher is not that of the repository.`);
  }
  // The cipher comes from the keyring and never from the header, so nobody can swap in a weaker one.
  return unseal(keyFor(keys, purpose, header), bytes.subarray(HEADER_BYTES), `The ${purpose}`);
}

function keyFor(keys: MetadataKeys, purpose: Purpose, header: Buffer): SealKey {
  const metadataKey = metadataKeyOf(keys, header.readUInt32LE(GENERATION_AT));
  const key = deriveKey(metadataKey, header.subarray(SALT_AT), purpose);
  return { cipher: keys.cipher, key, ordinal: 0, context: header };
}
