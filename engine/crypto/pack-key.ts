import { diffieHellman, type KeyObject } from 'node:crypto';
import type { PackKind } from '../format/layout.ts';
import { privateKeyFrom, publicHexOf, publicKeyFrom } from './curves.ts';
import { deriveKey } from './hash.ts';
import {
  type BackupKeys,
  currentGeneration,
  type Keyring,
  type MetadataKeys,
  metadataKeyOf,
  ofGeneration,
  randomKey,
} from './keyring.ts';

/** What a pack stores in place of a key: a one-time X25519 public key for data, a salt for trees. */
export interface WrappedKey {
  readonly generation: number;
  readonly wrapped: string;
}

/** Gives the keys of data packs in hex, in order. A job asks for just the ones it needs. */
export type UnwrapKeys = (wrapped: readonly WrappedKey[]) => Promise<string[]>;

export interface PackKey extends WrappedKey {
  readonly key: Buffer;
}

export function freshPackKey(keys: BackupKeys, kind: PackKind): PackKey {
  const generation = currentGeneration(keys);
  if (kind === 'tree') {
    const wrappedKey = { generation, wrapped: randomKey() };
    return { ...wrappedKey, key: treePackKey(keys, wrappedKey) };
  }

  const oneTime = privateKeyFrom('x25519', randomKey());
  const wrapped = publicHexOf(oneTime);
  return { generation, wrapped, key: agree(oneTime, keys.contentPublicKey, wrapped + keys.contentPublicKey) };
}

export function treePackKey(keys: MetadataKeys, { generation, wrapped }: WrappedKey): Buffer {
  return deriveKey(metadataKeyOf(keys, generation), Buffer.from(wrapped, 'hex'), 'tree pack');
}

export function unwrapWith(keyring: Keyring): UnwrapKeys {
  const generations = keyring.generations.map(({ contentKey }) => {
    const privateKey = privateKeyFrom('x25519', contentKey);
    return { privateKey, publicHex: publicHexOf(privateKey) };
  });

  const unwrap = ({ generation, wrapped }: WrappedKey): string => {
    try {
      const { privateKey, publicHex } = ofGeneration(generations, generation);
      return agree(privateKey, wrapped, wrapped + publicHex).toString('hex');
    } catch {
      // A key that opens nothing makes just its own blocks count as damaged, and not the whole request.
      return randomKey();
    }
  };
  return async (wrappedKeys) => wrappedKeys.map(unwrap);
}

function agree(privateKey: KeyObject, peerHex: string, saltHex: string): Buffer {
  const secret = diffieHellman({ privateKey, publicKey: publicKeyFrom('x25519', peerHex) });
  return deriveKey(secret, Buffer.from(saltHex, 'hex'), 'data pack');
}
