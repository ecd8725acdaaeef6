import { createPublicKey, type KeyObject, sign, verify } from 'node:crypto';
import { z } from 'zod';
import { AbsolutePath, Count, Id, Timestamp } from '../../domain/fields.ts';
import { BackupType, Cipher } from '../../domain/policy.ts';
import { Snapshot } from '../../domain/snapshot.ts';
import { privateKeyFrom } from '../crypto/curves.ts';
import { type Keyring, metadataKeysOf, ofGeneration } from '../crypto/keyring.ts';
import { asBuffer } from './binary.ts';
import { corrupt } from './corrupt.ts';
import { openEnvelope, sealEnvelope } from './envelope.ts';
import { parseJson, parseVersioned } from './json.ts';
import { FORMAT_VERSION } from './limits.ts';

const Names = z.object({ organization: z.string(), policy: z.string(), host: z.string() });

const Facts = z.object({
  id: Id,
  time: Timestamp,
  /** When the source was read. A synthetic full has that of the point it was made from. */
  capturedAt: Timestamp,
  source: z.object({ id: z.string(), kind: z.string() }),
  type: BackupType,
  chain: Id,
  parent: Id.nullable(),
});

const Clear = z.object({
  format: z.literal(FORMAT_VERSION),
  repository: Id,
  ...Facts.shape,
  sizes: Snapshot.shape.sizes,
  cipher: Cipher,
  keyGeneration: z.number().int().positive(),
  sealed: z.base64(),
});

const Sealed = Snapshot.omit({ sizes: true }).extend({
  names: Names,
  paths: z.array(z.object({ path: AbsolutePath, files: Count })),
});

export interface Manifest extends z.infer<typeof Facts> {
  readonly names: z.infer<typeof Names>;
  readonly snapshot: Snapshot;
}

/** Two lines of text: the document, and the signature of that line. */
export function signManifest(manifest: Manifest, keyring: Keyring): string {
  const { names, snapshot, ...facts } = manifest;
  const { sizes, ...contents } = snapshot;

  // Parsing refuses to sign what no reader would accept.
  const hidden = Sealed.parse({ names, ...contents });
  const sealed = sealEnvelope(metadataKeysOf(keyring), 'manifest', Buffer.from(JSON.stringify(hidden)));
  const line = JSON.stringify(
    Clear.parse({
      format: FORMAT_VERSION,
      repository: keyring.repositoryId,
      ...facts,
      sizes,
      cipher: keyring.cipher,
      keyGeneration: keyring.generations.length,
      sealed: sealed.toString('base64'),
    }),
  );
  const signature = sign(null, Buffer.from(line), signingKeyOf(keyring, keyring.generations.length));
  return `${line}\n${signature.toString('hex')}\n`;
}

export function openManifest(bytes: Uint8Array, keyring: Keyring): Manifest {
  const { line, generation } = signedLine(asBuffer(bytes), keyring);
  const clear = parseVersioned(Clear, line, 'The manifest');
  const isOwn = clear.repository === keyring.repositoryId && clear.cipher === keyring.cipher;
  if (!isOwn || clear.keyGeneration !== generation) {
    throw corrupt(
      'The manifest is damaged: its repository, cipher or key generation is not that of its keys.',
    );
  }

  const hidden = openEnvelope(metadataKeysOf(keyring), 'manifest', Buffer.from(clear.sealed, 'base64'));
  const { names, ...contents } = parseJson(Sealed, hidden, 'The manifest');
  return { ...Facts.parse(clear), names, snapshot: { ...contents, sizes: clear.sizes } };
}

function signingKeyOf({ generations }: Keyring, generation: number): KeyObject {
  return privateKeyFrom('ed25519', ofGeneration(generations, generation).signingKey);
}

/** Each generation is tried, because parsing what nobody has signed could take many times its size in memory. */
function signedLine(bytes: Buffer, keyring: Keyring): { line: Buffer; generation: number } {
  const line = bytes.subarray(0, Math.max(0, bytes.indexOf('\n')));
  const signature = /^\n([0-9a-f]{128})\n$/.exec(bytes.toString('latin1', line.length))?.[1];
  for (let generation = keyring.generations.length; signature && generation > 0; generation--) {
    const publicKey = createPublicKey(signingKeyOf(keyring, generation));
    if (verify(null, line, publicKey, Buffer.from(signature, 'hex'))) return { line, generation };
  }
  throw corrupt(
    `The manifest is damaged or forged, or is from after key generation ${keyring.generations.length}: ` +
      'its signature does not hold.',
  );
}
