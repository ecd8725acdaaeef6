import type { Compression } from '../../domain/policy.ts';
import { ID_BYTES } from '../crypto/hash.ts';
import type { WrappedKey } from '../crypto/pack-key.ts';
import { BinaryReader, BinaryWriter } from './binary.ts';
import { type ChunkRef, totalLength } from './block.ts';
import { CODECS } from './compression.ts';
import { PACK_KINDS, type PackKind } from './layout.ts';
import { MAX_BLOCK_CHUNKS, MAX_CHUNK, MAX_PACK, MAX_PACK_BLOCKS, MAX_STORED_BLOCK } from './limits.ts';

export interface TableBlock {
  /** Its key's place in the table's `keys`. */
  readonly key: number;
  readonly ordinal: number;
  readonly codec: Compression;
  /** As stored. Blocks follow one another from the start of the pack. */
  readonly length: number;
  readonly chunks: readonly ChunkRef[];
}

export interface PackTable {
  readonly kind: PackKind;
  readonly jobId: string;
  readonly keys: readonly WrappedKey[];
  readonly blocks: readonly TableBlock[];
}

export const hexToBytes = (hex: string): string => Buffer.from(hex, 'hex').toString('latin1');
export const bytesToHex = (bytes: string): string => Buffer.from(bytes, 'latin1').toString('hex');

export function encodePackTable(table: PackTable): Buffer {
  const writer = new BinaryWriter();
  writer.varint(PACK_KINDS.indexOf(table.kind));
  writer.sized(table.jobId);
  writer.list(table.keys, ({ generation, wrapped }) => {
    writer.varint(generation);
    writer.fixed(hexToBytes(wrapped));
  });
  writer.list(table.blocks, (block) => writeBlock(writer, block));
  return writer.take();
}

function writeBlock(writer: BinaryWriter, block: TableBlock): void {
  writer.varint(block.key);
  writer.varint(block.ordinal);
  writer.varint(CODECS.indexOf(block.codec));
  writer.varint(block.length);
  writer.list(block.chunks, ({ id, length }) => {
    writer.fixed(id);
    writer.varint(length);
  });
}

export function decodePackTable(bytes: Uint8Array): PackTable {
  const reader = new BinaryReader(bytes, 'The pack table');
  const kind = reader.choice(PACK_KINDS);
  const jobId = reader.sized();
  const keys = reader.list(
    () => ({ generation: reader.varint(2 ** 32 - 1), wrapped: bytesToHex(reader.fixed(32)) }),
    MAX_PACK_BLOCKS,
  );
  const blocks = reader.list(() => readBlock(reader, keys.length), MAX_PACK_BLOCKS);
  reader.check(blocks.length > 0 && totalLength(blocks) <= MAX_PACK, 'its blocks do not fit a pack');
  reader.end();
  return { kind, jobId, keys, blocks };
}

function readBlock(reader: BinaryReader, keyCount: number): TableBlock {
  const block = {
    key: reader.varint(keyCount - 1),
    ordinal: reader.varint(MAX_PACK_BLOCKS - 1),
    codec: reader.choice(CODECS),
    length: reader.varint(MAX_STORED_BLOCK),
    chunks: reader.list(() => ({ id: reader.fixed(ID_BYTES), length: reader.varint() }), MAX_BLOCK_CHUNKS),
  };
  const rawLength = totalLength(block.chunks);
  reader.check(block.length > 0 && rawLength > 0 && rawLength <= MAX_CHUNK, 'a block has an impossible size');
  return block;
}
