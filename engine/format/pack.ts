import { createHash } from 'node:crypto';
import type { MetadataKeys } from '../crypto/keyring.ts';
import type { WrappedKey } from '../crypto/pack-key.ts';
import { copyInto } from '../system/memory.ts';
import { totalLength } from './block.ts';
import { corrupt } from './corrupt.ts';
import { openEnvelope, sealEnvelope } from './envelope.ts';
import type { PackKind } from './layout.ts';
import { MAX_BLOCK_CHUNKS, MAX_PACK, MAX_PACK_BLOCKS, MAX_PACK_CHUNKS, USUAL_PACK } from './limits.ts';
import { decodePackTable, encodePackTable, type TableBlock } from './pack-table.ts';

/** A pack ends with the length of its sealed table. */
const TRAILER_BYTES = 4;

/** What an index keeps of a pack. */
export interface PackSummary {
  readonly hash: string;
  readonly size: number;
  /** The encoded table, not sealed. */
  readonly table: Uint8Array;
}

export interface Pack {
  readonly kind: PackKind;
  readonly hash: string;
  readonly bytes: Uint8Array;
  readonly table: Uint8Array;
}

export interface PackOwner {
  readonly keys: MetadataKeys;
  readonly kind: PackKind;
  readonly jobId: string;
}

/** Lays sealed blocks into a buffer of MAX_PACK bytes, hashing as it goes. */
export class PackBuilder {
  readonly #owner: PackOwner;
  readonly #buffer: Buffer;
  readonly #hash = createHash('sha256');
  readonly #keys: WrappedKey[] = [];
  readonly #blocks: TableBlock[] = [];
  #length = 0;
  #chunkCount = 0;

  constructor(owner: PackOwner, buffer: Buffer) {
    this.#owner = owner;
    this.#buffer = buffer;
  }

  get blockCount(): number {
    return this.#blocks.length;
  }

  get length(): number {
    return this.#length;
  }

  /** Until it is full, any one block still fits. */
  get full(): boolean {
    return (
      this.#length >= USUAL_PACK ||
      this.#blocks.length >= MAX_PACK_BLOCKS ||
      this.#chunkCount > MAX_PACK_CHUNKS - MAX_BLOCK_CHUNKS
    );
  }

  /** Returns the block as it lies in the pack. */
  add(key: WrappedKey, block: Omit<TableBlock, 'key' | 'length'>, parts: readonly Uint8Array[]): Buffer {
    const stored = this.#append(parts);
    const { ordinal, codec, chunks } = block;
    this.#blocks.push({ key: this.#placeOf(key), ordinal, codec, length: stored.length, chunks });
    this.#chunkCount += chunks.length;
    return stored;
  }

  finish(): Pack {
    const { keys, kind, jobId } = this.#owner;
    const table = encodePackTable({ kind, jobId, keys: this.#keys, blocks: this.#blocks });
    const sealed = sealEnvelope(keys, 'pack table', table);
    const trailer = Buffer.alloc(TRAILER_BYTES);
    trailer.writeUInt32LE(sealed.length);
    this.#append([sealed, trailer]);
    return { kind, hash: this.#hash.digest('hex'), bytes: this.#buffer.subarray(0, this.#length), table };
  }

  #placeOf({ generation, wrapped }: WrappedKey): number {
    const place = this.#keys.findIndex((key) => key.wrapped === wrapped && key.generation === generation);
    return place >= 0 ? place : this.#keys.push({ generation, wrapped }) - 1;
  }

  #append(parts: readonly Uint8Array[]): Buffer {
    const start = this.#length;
    for (const part of parts) {
      copyInto(this.#buffer, this.#length, part);
      this.#length += part.length;
    }
    const appended = this.#buffer.subarray(start, this.#length);
    this.#hash.update(appended);
    return appended;
  }
}

/** Reads the table from the end of a pack of `size` bytes, and checks that it accounts for that size. */
export async function readPackTable(
  keys: MetadataKeys,
  size: number,
  read: (offset: number, length: number) => Promise<Buffer>,
): Promise<Buffer> {
  const damaged = (): Error => corrupt('The pack is damaged: its table does not match its size.');
  if (size <= TRAILER_BYTES || size > MAX_PACK) throw damaged();

  const trailer = await read(size - TRAILER_BYTES, TRAILER_BYTES);
  const sealedLength = trailer.length === TRAILER_BYTES ? trailer.readUInt32LE() : 0;
  const start = size - TRAILER_BYTES - sealedLength;
  if (sealedLength === 0 || start < 0) throw damaged();

  const table = openEnvelope(keys, 'pack table', await read(start, sealedLength));
  if (totalLength(decodePackTable(table).blocks) !== start) throw damaged();
  return table;
}
