import { hasCode } from '../../domain/errors.ts';
import type { Snapshot } from '../../domain/snapshot.ts';
import type { ChunkId } from '../crypto/hash.ts';
import type { ChunkRef } from '../format/block.ts';
import { type Content, decodeContent } from '../format/content.ts';
import { type Entry, isFile, isFolder } from '../format/entry.ts';
import { type BytePath, joinPath } from '../system/byte-path.ts';
import type { TreeReader } from './tree-reader.ts';

export function rootOf(snapshot: Snapshot): Content {
  return decodeContent(Buffer.from(snapshot.root, 'base64'));
}

export interface Visitor {
  /** Every entry other than a folder. */
  entry?(path: BytePath, entry: Entry): void;
  treeChunk?(id: ChunkId, path: BytePath): void;
  dataChunk?(chunk: ChunkRef, path: BytePath): void;
  /** A listing or chunk list could not be read, so what it names is not visited. */
  damage(path: BytePath): void;
}

/** Visits everything below a folder, and goes on past damage. */
export async function walkFolder(
  trees: TreeReader,
  path: BytePath,
  folder: Content,
  visitor: Visitor,
): Promise<void> {
  await pastDamage(path, visitor, async () => {
    for await (const entries of trees.entries(folder, (id) => visitor.treeChunk?.(id, path))) {
      for (const entry of entries) {
        const child = joinPath(path, entry.name);
        if (isFolder(entry)) {
          await walkFolder(trees, child, entry.content, visitor);
          continue;
        }
        visitor.entry?.(child, entry);
        if (isFile(entry)) await walkFile(trees, child, entry.content, visitor);
      }
    }
  });
}

export function walkFile(trees: TreeReader, path: BytePath, file: Content, visitor: Visitor): Promise<void> {
  return pastDamage(path, visitor, async () => {
    for await (const pieces of trees.pieces(file, (id) => visitor.treeChunk?.(id, path))) {
      for (const { id, length } of pieces) if (id !== undefined) visitor.dataChunk?.({ id, length }, path);
    }
  });
}

export async function pastDamage(
  path: BytePath,
  visitor: Pick<Visitor, 'damage'>,
  work: () => Promise<void>,
): Promise<void> {
  try {
    await work();
  } catch (error) {
    if (!hasCode(error, 'restore_corrupt')) throw error;
    visitor.damage(path);
  }
}
