import { createRequire } from 'node:module';
import type { Compression } from '../../domain/policy.ts';
import { asBuffer } from './binary.ts';
import { corrupt } from './corrupt.ts';
import { zstd } from './zstd.ts';

/** A codec's stored code is its place here. */
export const CODECS: readonly Compression[] = ['none', 'zstd', 'lz4'];

/** Loaded on first use, since threads start for every job and most never need it. */
function lz4(): typeof import('lz4-napi') {
  return createRequire(import.meta.url)('lz4-napi') as typeof import('lz4-napi');
}

/** The result lasts until the next call. */
export function compress(codec: Compression, raw: Uint8Array): Uint8Array {
  switch (codec) {
    case 'none':
      return raw;
    case 'lz4':
      return lz4().compressSync(asBuffer(raw));
    case 'zstd':
      return zstd().compress(raw);
  }
}

/** Never allocates much more than `rawLength`, whatever the bytes claim. The result lasts until the next call. */
export function decompress(codec: Compression, packed: Buffer, rawLength: number): Buffer {
  let raw: Buffer | undefined;
  try {
    raw = expand(codec, packed, rawLength);
  } catch (cause) {
    throw corrupt(`A block is damaged: it does not decompress as ${codec}.`, cause);
  }
  if (raw?.length !== rawLength) throw corrupt('A block is damaged: it has the wrong length.');
  return raw;
}

function expand(codec: Compression, packed: Buffer, rawLength: number): Buffer | undefined {
  switch (codec) {
    case 'none':
      return packed;
    case 'lz4':
      return packed.readUInt32LE(0) === rawLength ? lz4().uncompressSync(packed) : undefined;
    case 'zstd':
      return zstd().decompress(packed, rawLength);
  }
}
