import { hash, randomBytes } from 'node:crypto';
import { HoldfastError } from '../../domain/errors.ts';

// HOLDFAST-1- and nine groups of eight hex digits: eight of key, and one that catches a slip in copying.
const WRITTEN_KEY = /HOLDFAST-1((?:[-\s]*[0-9A-F]){72})/i;

const checksumOf = (key: Buffer): string => hash('sha256', key, 'hex').slice(0, 8);

export function createRecoveryKey(): string {
  const key = randomBytes(32);
  const digits = (key.toString('hex') + checksumOf(key)).toUpperCase();
  return `HOLDFAST-1${digits.replace(/.{8}/g, '-$&')}`;
}

/** Finds the key in `text`, whatever the case, the line breaks and the notes around it. */
export function parseRecoveryKey(text: string): Buffer {
  const digits = WRITTEN_KEY.exec(text)?.[1]?.replace(/[-\s]/g, '').toLowerCase();
  if (digits === undefined) {
    throw new HoldfastError('key_invalid', 'The key file holds no whole recovery key.', {
      hint: 'A key is HOLDFAST-1- and nine groups of eight hex digits, as `holdfast key export` prints it.',
    });
  }

  const key = Buffer.from(digits.slice(0, 64), 'hex');
  if (checksumOf(key) !== digits.slice(64)) {
    throw new HoldfastError('key_invalid', 'The recovery key has a typing mistake: its checksum is wrong.', {
      hint: 'Compare it with the original, group by group.',
    });
  }
  return key;
}
