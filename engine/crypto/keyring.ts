import { randomBytes } from 'node:crypto';
import type { Cipher } from '../../domain/policy.ts';
import { corrupt } from '../format/corrupt.ts';
import { privateKeyFrom, publicHexOf } from './curves.ts';

// Every key here is 32 bytes in hex, so that it travels as JSON.

export interface KeyGeneration {
  readonly metadataKey: string;
  /** X25519. It alone reads the content of files. */
  readonly contentKey: string;
  /** Ed25519, for manifests. */
  readonly signingKey: string;
}

/** All the secrets of one repository. Only the server and `rescue` hold it. */
export interface Keyring {
  readonly repositoryId: string;
  readonly cipher: Cipher;
  readonly chunkerSecret: string;
  /** Generation 1 comes first. New objects use the last. */
  readonly generations: readonly KeyGeneration[];
}

/** Reads and writes indexes, tables and trees, but no file's content. */
export interface MetadataKeys {
  readonly repositoryId: string;
  readonly cipher: Cipher;
  readonly metadataKeys: readonly string[];
}

/** What a host needs to back up. It can write content, and cannot read it. */
export interface BackupKeys extends MetadataKeys {
  readonly chunkerSecret: string;
  readonly contentPublicKey: string;
}

export function randomKey(): string {
  return randomBytes(32).toString('hex');
}

export function createKeyring(repositoryId: string, cipher: Cipher): Keyring {
  return {
    repositoryId,
    cipher,
    chunkerSecret: randomKey(),
    generations: [{ metadataKey: randomKey(), contentKey: randomKey(), signingKey: randomKey() }],
  };
}

export function metadataKeysOf({ repositoryId, cipher, generations }: Keyring): MetadataKeys {
  return { repositoryId, cipher, metadataKeys: generations.map(({ metadataKey }) => metadataKey) };
}

export function backupKeysOf(keyring: Keyring): BackupKeys {
  const { contentKey } = ofGeneration(keyring.generations, keyring.generations.length);
  return {
    ...metadataKeysOf(keyring),
    chunkerSecret: keyring.chunkerSecret,
    contentPublicKey: publicHexOf(privateKeyFrom('x25519', contentKey)),
  };
}

export function currentGeneration(keys: MetadataKeys): number {
  return keys.metadataKeys.length;
}

export function metadataKeyOf(keys: MetadataKeys, generation: number): Buffer {
  return Buffer.from(ofGeneration(keys.metadataKeys, generation), 'hex');
}

export function ofGeneration<Key>(keys: readonly Key[], generation: number): Key {
  const key = keys[generation - 1];
  if (key === undefined)
    throw corrupt(`An object names key generation ${generation}, which the keyring lacks.`);
  return key;
}
