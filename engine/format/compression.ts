import { createRequire } from 'node:module';
import { constants, zstdCompressSync, zstdDecompressSync } from 'node:zlib';
import type { Compression } from '../../domain/policy.ts';
import { asBuffer } from './binary.ts';
import { corrupt } from './corrupt.ts';

/** A codec's stored code is its place here. */
export const CODECS: readonly Compression[] = ['none', 'zstd', 'lz4'];

const ZSTD_LEVEL = 3;

/** One output buffer that holds it all spares zlib from gathering many small ones. */
const roomFor = (length: number): number => length + (length >> 7) + 512;

/** Loaded on first use, since threads start for every job and most never need it. */
function lz4(): typeof import('lz4-napi') {
  return createRequire(import.meta.url)('lz4-napi') as typeof import('lz4-napi');
}

export function compress(codec: Compression, raw: Uint8Array): Uint8Array {
  switch (codec) {
    case 'none':
      return raw;
    case 'lz4':
      return lz4().compressSync(asBuffer(raw));
    case 'zstd':
      return zstdCompressSync(raw, {
        chunkSize: roomFor(raw.length),
        pledgedSrcSize: raw.length,
        params: { [constants.ZSTD_c_compressionLevel]: ZSTD_LEVEL },
      });
  }
}

/** Never allocates much more than `rawLength`, whatever the bytes claim. */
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
      return zstdDecompressSync(packed, { chunkSize: roomFor(rawLength), maxOutputLength: rawLength });
  }
}
