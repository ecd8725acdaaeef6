import { createPrivateKey, createPublicKey, type KeyObject } from 'node:crypto';

// The format keeps bare 32-byte keys. Node reads them wrapped in DER, whose start is fixed (RFC 8410).
const DER_PREFIXES = {
  x25519: { private: '302e020100300506032b656e04220420', public: '302a300506032b656e032100' },
  ed25519: { private: '302e020100300506032b657004220420', public: '302a300506032b6570032100' },
} as const;

type Curve = keyof typeof DER_PREFIXES;

/** Any 32 random bytes are a private key on either curve. */
export function privateKeyFrom(curve: Curve, hex: string): KeyObject {
  const key = Buffer.from(DER_PREFIXES[curve].private + hex, 'hex');
  return createPrivateKey({ key, format: 'der', type: 'pkcs8' });
}

export function publicKeyFrom(curve: Curve, hex: string): KeyObject {
  const key = Buffer.from(DER_PREFIXES[curve].public + hex, 'hex');
  return createPublicKey({ key, format: 'der', type: 'spki' });
}

export function publicHexOf(privateKey: KeyObject): string {
  return createPublicKey(privateKey).export({ format: 'der', type: 'spki' }).subarray(-32).toString('hex');
}
