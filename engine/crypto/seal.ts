import {
  createCipheriv,
  createDecipheriv,
  createHash,
  createHmac,
  randomBytes,
  timingSafeEqual,
} from 'node:crypto';
import type { Cipher } from '../../domain/policy.ts';
import { asBuffer } from '../format/binary.ts';
import { corrupt } from '../format/corrupt.ts';
import { deriveKey } from './hash.ts';

/** A key never seals twice under one ordinal: GCM's nonce is made from it. */
export interface SealKey {
  readonly cipher: Cipher;
  readonly key: Uint8Array;
  readonly ordinal: number;
  /** Authenticated with the message, and not stored in it. */
  readonly context: Uint8Array;
}

interface Suite {
  seal(key: SealKey, plain: Uint8Array): Uint8Array[];
  open(key: SealKey, sealed: Buffer): Buffer;
}

const GCM_TAG = 16;
const CBC_IV = 16;
const DIGEST = 32;

function nonceOf({ ordinal }: SealKey): Buffer {
  const nonce = Buffer.alloc(12);
  nonce.writeUInt32LE(ordinal);
  return nonce;
}

/** What a digest covers ahead of the message: the ordinal and the context, with its length. */
function preambleOf({ ordinal, context }: SealKey): Buffer {
  const numbers = Buffer.alloc(8);
  numbers.writeUInt32LE(ordinal, 0);
  numbers.writeUInt32LE(context.length, 4);
  return Buffer.concat([numbers, context]);
}

function checkedBody(sealed: Buffer, digestOf: (body: Buffer) => Buffer): Buffer {
  const body = sealed.subarray(0, -DIGEST);
  if (!timingSafeEqual(sealed.subarray(-DIGEST), digestOf(body))) throw new Error('wrong digest');
  return body;
}

const gcm: Suite = {
  seal(key, plain) {
    const cipher = createCipheriv('aes-256-gcm', key.key, nonceOf(key)).setAAD(key.context);
    return [cipher.update(plain), cipher.final(), cipher.getAuthTag()];
  },
  open(key, sealed) {
    const decipher = createDecipheriv('aes-256-gcm', key.key, nonceOf(key), { authTagLength: GCM_TAG });
    decipher.setAAD(key.context).setAuthTag(sealed.subarray(-GCM_TAG));
    const plain = decipher.update(sealed.subarray(0, -GCM_TAG));
    decipher.final();
    return plain;
  },
};

const cbcKey = (key: SealKey): Buffer => deriveKey(key.key, Buffer.alloc(0), 'cbc encrypt');

function cbcDigest(key: SealKey, parts: readonly Uint8Array[]): Buffer {
  const mac = createHmac('sha256', deriveKey(key.key, Buffer.alloc(0), 'cbc authenticate'));
  for (const part of [preambleOf(key), ...parts]) mac.update(part);
  return mac.digest();
}

/** Encrypt, then MAC: nothing is decrypted before the MAC holds, so there is no padding oracle. */
const cbc: Suite = {
  seal(key, plain) {
    const iv = randomBytes(CBC_IV);
    const cipher = createCipheriv('aes-256-cbc', cbcKey(key), iv);
    const parts = [iv, cipher.update(plain), cipher.final()];
    return [...parts, cbcDigest(key, parts)];
  },
  open(key, sealed) {
    const body = checkedBody(sealed, (bytes) => cbcDigest(key, [bytes]));
    const decipher = createDecipheriv('aes-256-cbc', cbcKey(key), body.subarray(0, CBC_IV));
    return Buffer.concat([decipher.update(body.subarray(CBC_IV)), decipher.final()]);
  },
};

function plainDigest(key: SealKey, body: Uint8Array): Buffer {
  return createHash('sha256').update(preambleOf(key)).update(body).digest();
}

/** No secrecy, but damage is still noticed. */
const none: Suite = {
  seal: (key, plain) => [plain, plainDigest(key, plain)],
  open: (key, sealed) => checkedBody(sealed, (body) => plainDigest(key, body)),
};

const SUITES: Record<Cipher, Suite> = { 'aes-256-gcm': gcm, 'aes-256-cbc': cbc, none };

/** The sealed message in parts, so that the caller copies it just once, to where it belongs. */
export function seal(key: SealKey, plain: Uint8Array): Uint8Array[] {
  return SUITES[key.cipher].seal(key, plain);
}

export function unseal(key: SealKey, sealed: Uint8Array, what: string): Buffer {
  try {
    return SUITES[key.cipher].open(key, asBuffer(sealed));
  } catch (cause) {
    throw corrupt(`${what} is damaged: it fails authentication.`, cause);
  }
}
