import { constants, zstdCompressSync, zstdDecompressSync } from 'node:zlib';
import { ownFunction } from '../system/libc.ts';

/** Level 3 with tables of half the size, which fit a core's cache: 7% quicker on source code, 0.6% larger. */
const PARAMETERS: Readonly<Record<number, number>> = {
  [constants.ZSTD_c_compressionLevel]: 3,
  [constants.ZSTD_c_hashLog]: 16,
  [constants.ZSTD_c_chainLog]: 15,
};

/** A result may lie in memory that the next call of the same method uses again. */
export interface Zstd {
  compress(raw: Uint8Array): Buffer;
  /** Throws if the bytes are not zstd, or hold more than `mostBytes`. */
  decompress(packed: Uint8Array, mostBytes: number): Buffer;
}

/** No less than zstd's own bound on what `length` bytes can grow to. */
const roomFor = (length: number): number => length + (length >> 7) + 512;

/** One output buffer that holds it all spares zlib from gathering many small ones. */
export const zlibZstd: Zstd = {
  compress: (raw) =>
    zstdCompressSync(raw, {
      chunkSize: roomFor(raw.length),
      pledgedSrcSize: raw.length,
      params: PARAMETERS,
    }),
  decompress: (packed, mostBytes) =>
    zstdDecompressSync(packed, { chunkSize: roomFor(mostBytes), maxOutputLength: mostBytes }),
};

/** A buffer that is used again and again. It is replaced only to grow, by powers of two. */
function scratch(): (length: number) => Buffer {
  let buffer = Buffer.alloc(0);
  return (length) => {
    if (buffer.length <= length) buffer = Buffer.allocUnsafeSlow(2 ** Math.ceil(Math.log2(length + 1)));
    return buffer;
  };
}

/** A zstd context, which is made on first use and lasts as long as its thread. */
function context(kind: 'CCtx' | 'DCtx', parameters: typeof PARAMETERS = {}): () => unknown {
  const set = ownFunction(`size_t ZSTD_${kind}_setParameter(void *, int, int)`);
  const create = ownFunction(`void *ZSTD_create${kind}()`);
  const free = ownFunction(`size_t ZSTD_free${kind}(void *)`);
  let made: unknown;
  process.once('exit', () => made && free(made));
  return () => {
    if (made) return made;
    made = create();
    if (!made) throw new Error('zstd has no memory.');
    for (const [parameter, value] of Object.entries(parameters)) set(made, Number(parameter), value);
    return made;
  };
}

/**
 * The same library that `node:zlib` uses, called directly. `node:zlib` makes a new context and a new output
 * buffer for each block, and collecting those costs as much as decompressing. Throws if this Node hides it.
 */
export function directZstd(): Zstd {
  const compress = ownFunction('size_t ZSTD_compress2(void *, void *, size_t, const void *, size_t)');
  const decompress = ownFunction('size_t ZSTD_decompressDCtx(void *, void *, size_t, const void *, size_t)');
  const errorName = ownFunction('const char *ZSTD_getErrorName(size_t)');
  const [compressor, decompressor] = [context('CCtx', PARAMETERS), context('DCtx')];
  const [packedScratch, rawScratch] = [scratch(), scratch()];

  /** An error code is a size near the largest there is. */
  const written = (into: Buffer, result: unknown): Buffer => {
    if (Number(result) > into.length) throw new Error(`zstd: ${errorName(result)}`);
    return into.subarray(0, Number(result));
  };
  return {
    compress(raw) {
      const into = packedScratch(roomFor(raw.length));
      return written(into, compress(compressor(), into, into.length, raw, raw.length));
    },
    decompress(packed, mostBytes) {
      const into = rawScratch(mostBytes);
      return written(into, decompress(decompressor(), into, mostBytes, packed, packed.length));
    },
  };
}

let chosen: Zstd | undefined;

export function zstd(): Zstd {
  try {
    chosen ??= directZstd();
  } catch {
    chosen = zlibZstd;
  }
  return chosen;
}
