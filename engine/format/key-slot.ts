import { z } from 'zod';
import { Id } from '../../domain/fields.ts';
import { Cipher } from '../../domain/policy.ts';
import { deriveKey } from '../crypto/hash.ts';
import { type Keyring, randomKey } from '../crypto/keyring.ts';
import { type SealKey, seal, unseal } from '../crypto/seal.ts';
import { corrupt } from './corrupt.ts';
import { HexKey, parseJson, parseVersioned } from './json.ts';
import { FORMAT_VERSION, MIB } from './limits.ts';

const AnySlot = z.object({
  format: z.literal(FORMAT_VERSION),
  repository: Id,
  /** Where the wrapping key comes from. A reader passes over kinds that it does not know. */
  kind: z.string(),
});

const KeySlot = AnySlot.extend({
  keyId: z.string(),
  generation: z.number().int().positive(),
  salt: HexKey,
  sealed: z.base64(),
});

const StoredKeyring: z.ZodType<Keyring> = z.object({
  repositoryId: Id,
  cipher: Cipher,
  chunkerSecret: HexKey,
  generations: z.array(z.object({ metadataKey: HexKey, contentKey: HexKey, signingKey: HexKey })).min(1),
});

const RECOVERY_KIND = 'recovery';

/** Room for 3,000 generations. A slot is parsed before anything vouches for it, at many times its size. */
const MAX_SLOT = MIB;

/** Tells a wrong key from a damaged slot, and reveals nothing of the key. */
function keyIdOf(recoveryKey: Buffer): string {
  return deriveKey(recoveryKey, Buffer.alloc(0), 'key id', 8).toString('hex');
}

/** Always GCM, whatever the repository's cipher. */
function slotKey(recoveryKey: Buffer, salt: string, repository: string): SealKey {
  const key = deriveKey(recoveryKey, Buffer.from(salt, 'hex'), 'key slot');
  return { cipher: 'aes-256-gcm', key, ordinal: 0, context: Buffer.from(repository) };
}

export function createKeySlot(keyring: Keyring, recoveryKey: Buffer): string {
  const salt = randomKey();
  const sealed = seal(slotKey(recoveryKey, salt, keyring.repositoryId), Buffer.from(JSON.stringify(keyring)));
  const slot: z.infer<typeof KeySlot> = {
    format: FORMAT_VERSION,
    repository: keyring.repositoryId,
    kind: RECOVERY_KIND,
    keyId: keyIdOf(recoveryKey),
    generation: keyring.generations.length,
    salt,
    sealed: Buffer.concat(sealed).toString('base64'),
  };
  return `${JSON.stringify(slot)}\n`;
}

/** The keyring, or undefined if the slot is for another key. */
export function openKeySlot(bytes: Uint8Array, recoveryKey: Buffer): Keyring | undefined {
  if (bytes.length > MAX_SLOT) throw corrupt('The key slot is damaged: it is too large.');
  if (parseVersioned(AnySlot, bytes, 'The key slot').kind !== RECOVERY_KIND) return undefined;
  const slot = parseJson(KeySlot, bytes, 'The key slot');
  if (slot.keyId !== keyIdOf(recoveryKey)) return undefined;

  const key = slotKey(recoveryKey, slot.salt, slot.repository);
  return parseJson(
    StoredKeyring,
    unseal(key, Buffer.from(slot.sealed, 'base64'), 'The key slot'),
    'The keyring',
  );
}
