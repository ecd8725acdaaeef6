import { hash, hkdfSync, subtle } from 'node:crypto';

/** The SHA-256 of a chunk: 32 bytes, one character each. */
export type ChunkId = string;

export const ID_BYTES = 32;

export function chunkIdOf(bytes: Uint8Array): ChunkId {
  return hash('sha256', bytes, 'binary');
}

export function sha256Hex(bytes: Uint8Array | string): string {
  return hash('sha256', bytes, 'hex');
}

/** For large objects on the main thread, which has heartbeats to send. */
export async function sha256HexInBackground(bytes: Uint8Array): Promise<string> {
  return Buffer.from(await subtle.digest('SHA-256', bytes as Uint8Array<ArrayBuffer>)).toString('hex');
}

/** HKDF-SHA-256. The purpose keeps keys for different uses apart. */
export function deriveKey(secret: Uint8Array, salt: Uint8Array, purpose: string, length = 32): Buffer {
  return Buffer.from(hkdfSync('sha256', secret, salt, `holdfast 1 ${purpose}`, length));
}
