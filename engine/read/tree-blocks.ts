import { hasCode } from '../../domain/errors.ts';
import type { ChunkId } from '../crypto/hash.ts';
import { treePackKey } from '../crypto/pack-key.ts';
import { readChunks } from '../format/block.ts';
import { corrupt } from '../format/corrupt.ts';
import type { BlockInfo } from '../index/chunk-index.ts';
import { type CopyReader, throwIfAnyAway } from './copy-reader.ts';
import type { FetchTreeBlock, TreeBlock } from './tree-reader.ts';

type OnDamage = (copy: CopyReader, block: BlockInfo) => void;

/** Fetches tree blocks from the first copy that has them whole. */
export function treeBlocksOf(copies: readonly CopyReader[], onDamage?: OnDamage): FetchTreeBlock {
  return async (id) => {
    for (const copy of copies) {
      const block = await copy.unlessAway(() => fetchFrom(copy, id, onDamage));
      if (block) return block;
    }
    throwIfAnyAway(copies);
    throw corrupt('A folder listing or chunk list is missing or damaged in every copy that was tried.');
  };
}

async function fetchFrom(copy: CopyReader, id: ChunkId, onDamage?: OnDamage): Promise<TreeBlock | undefined> {
  const index = await copy.index('tree');
  for (const place of index.locate(id)) {
    const block = index.block(place.block);
    const stored = await copy.read('tree', block.pack, block);
    const key = { cipher: copy.keys.cipher, ordinal: block.ordinal };
    try {
      const chunks = readChunks(
        { ...key, key: treePackKey(copy.keys, block.key) },
        block.codec,
        stored,
        block.chunks,
      );
      return { chunks: block.chunks, bytes: Buffer.concat(chunks) };
    } catch (error) {
      if (!hasCode(error, 'restore_corrupt')) throw error;
      copy.reportDamage('tree', block.pack, error.message);
      onDamage?.(copy, block);
    }
  }
  return undefined;
}
