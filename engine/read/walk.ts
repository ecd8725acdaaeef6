import { hasCode } from '../../domain/errors.ts';
import type { Snapshot } from '../../domain/snapshot.ts';
import type { ChunkId } from '../crypto/hash.ts';
import type { ChunkRef } from '../format/block.ts';
import { type Content, decodeContent, type Piece } from '../format/content.ts';
import { corrupt } from '../format/corrupt.ts';
import { type Entry, isFolder } from '../format/entry.ts';
import { MAX_FOLDER_PATH } from '../format/limits.ts';
import { type BytePath, joinPath } from '../system/byte-path.ts';
import { giveWay } from '../threads/give-way.ts';
import type { TreeReader } from './tree-reader.ts';

export function rootOf({ root }: Pick<Snapshot, 'root'>): Content {
  return decodeContent(Buffer.from(root, 'base64'));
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
    checkFolderPath(path.length);
    for await (const entries of trees.entries(folder, (id) => visitor.treeChunk?.(id, path))) {
      await giveWay();
      for (const entry of entries) {
        const child = joinPath(path, entry.name);
        if (isFolder(entry)) {
          await walkFolder(trees, child, entry.content, visitor);
          continue;
        }
        visitor.entry?.(child, entry);
        if (entry.content.depth > 0) await walkFile(trees, child, entry.content, visitor);
        else visitPieces(entry.content.pieces, child, visitor);
      }
    }
  });
}

export function checkFolderPath(length: number): void {
  if (length > MAX_FOLDER_PATH) throw corrupt('The tree is damaged: it is deeper than a backup goes.');
}

export function walkFile(trees: TreeReader, path: BytePath, file: Content, visitor: Visitor): Promise<void> {
  return pastDamage(path, visitor, async () => {
    for await (const pieces of trees.pieces(file, (id) => visitor.treeChunk?.(id, path))) {
      await giveWay();
      visitPieces(pieces, path, visitor);
    }
  });
}

function visitPieces(pieces: readonly Piece[], path: BytePath, visitor: Visitor): void {
  for (const { id, length } of pieces) if (id !== undefined) visitor.dataChunk?.({ id, length }, path);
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
