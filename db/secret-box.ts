import { createCipheriv, createDecipheriv, randomBytes } from 'node:crypto';
import { HoldfastError } from '../domain/errors.ts';

const NONCE_BYTES = 12;
const TAG_BYTES = 16;

/** Seals secrets for the catalog with AES-256-GCM, under a key that the catalog never holds. */
export class SecretBox {
  readonly #key: Buffer;

  constructor(key: Buffer) {
    this.#key = key;
  }

  /** `place` names the row, so that a sealed value cannot be moved to another. */
  seal(place: string, value: unknown): string {
    const nonce = randomBytes(NONCE_BYTES);
    const cipher = createCipheriv('aes-256-gcm', this.#key, nonce).setAAD(Buffer.from(place));
    const body = [cipher.update(JSON.stringify(value)), cipher.final()];
    return Buffer.concat([nonce, ...body, cipher.getAuthTag()]).toString('base64');
  }

  open<Value>(place: string, sealed: string): Value {
    const bytes = Buffer.from(sealed, 'base64');
    try {
      const decipher = createDecipheriv('aes-256-gcm', this.#key, bytes.subarray(0, NONCE_BYTES), {
        authTagLength: TAG_BYTES,
      });
      decipher.setAAD(Buffer.from(place)).setAuthTag(bytes.subarray(-TAG_BYTES));
      const plain = Buffer.concat([
        decipher.update(bytes.subarray(NONCE_BYTES, -TAG_BYTES)),
        decipher.final(),
      ]);
      return JSON.parse(plain.toString()) as Value;
    } catch {
      throw new HoldfastError(
        'key_invalid',
        `The catalog key does not open the catalog's secrets (${place}).`,
        {
          hint: 'Give every process the key that the catalog was made with: HOLDFAST_CATALOG_KEY, or catalog.key in the data folder.',
        },
      );
    }
  }
}
