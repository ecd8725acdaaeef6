import { HoldfastError } from '../../domain/errors.ts';
import type { Cipher, Compression } from '../../domain/policy.ts';
import { type ChunkId, chunkIdOf } from '../crypto/hash.ts';
import { type SealKey, seal, unseal } from '../crypto/seal.ts';
import { release } from '../system/memory.ts';
import { CODECS, compress, decompress } from './compression.ts';
import { corrupt } from './corrupt.ts';

export interface ChunkRef {
  readonly id: ChunkId;
  readonly length: number;
}

/** A block keeps its key and ordinal for life, so it can move to another pack as it is. */
export interface BlockKey {
  readonly cipher: Cipher;
  readonly key: Uint8Array;
  readonly ordinal: number;
}

/** The parts last until the next block is encoded, and disposing of it frees them. */
export interface EncodedBlock extends Disposable {
  readonly codec: Compression;
  readonly parts: readonly Uint8Array[];
}

export type Compressor = typeof compress;

export function totalLength(items: readonly { readonly length: number }[]): number {
  return items.reduce((sum, { length }) => sum + length, 0);
}

function sealKeyOf({ cipher, key, ordinal }: BlockKey, codec: Compression): SealKey {
  return { cipher, key, ordinal, context: Buffer.of(CODECS.indexOf(codec)) };
}

export function encodeBlock(
  key: BlockKey,
  wanted: Compression,
  raw: Uint8Array,
  compressor: Compressor = compress,
): EncodedBlock {
  const packed = compressor(wanted, raw);
  const [codec, body] = packed.length < raw.length ? [wanted, packed] : (['none', raw] as const);
  const parts = seal(sealKeyOf(key, codec), body);
  return {
    codec,
    parts,
    [Symbol.dispose]() {
      for (const part of parts) if (part !== body) release(part);
    },
  };
}

/** What the cipher gave for the last block that this thread decoded. */
let unsealed: Buffer | undefined;

function decodeBlock(key: BlockKey, codec: Compression, stored: Uint8Array, rawLength: number): Buffer {
  if (unsealed) release(unsealed);
  unsealed = unseal(sealKeyOf(key, codec), stored, 'A block');
  return decompress(codec, unsealed, rawLength);
}

/** Catches a compressor, cipher or memory fault now, while the source still has the data. */
export function proveBlock(key: BlockKey, codec: Compression, stored: Uint8Array, raw: Uint8Array): void {
  let cause: unknown;
  try {
    if (decodeBlock(key, codec, stored, raw.length).equals(raw)) return;
  } catch (error) {
    cause = error;
  }
  throw new HoldfastError('internal', 'A block did not decode to what was read, so it was not stored.', {
    hint: "Test this machine's memory, then run the backup again.",
    cause,
  });
}

/** The bytes of each chunk, every one checked against its ID. They last until the next block is decoded. */
export function readChunks(
  key: BlockKey,
  codec: Compression,
  stored: Uint8Array,
  chunks: readonly ChunkRef[],
): Buffer[] {
  const raw = decodeBlock(key, codec, stored, totalLength(chunks));
  let offset = 0;
  return chunks.map(({ id, length }) => {
    const bytes = raw.subarray(offset, offset + length);
    offset += length;
    if (chunkIdOf(bytes) !== id) throw corrupt('A chunk is damaged: its hash is not its ID.');
    return bytes;
  });
}
