// Small files travel between threads in columns. An object for each would cost more to copy than to read.
import type { ChunkId } from '../crypto/hash.ts';
import { type Attributes, NO_ATTRIBUTES } from '../source/source-file.ts';
import type { BytePath } from '../system/byte-path.ts';
import type { Stamp } from '../system/file-stat.ts';

export const BATCH_FILES = 512;

export interface SmallFile extends Stamp {
  /** The descriptor of its folder, which the walker holds open until it has the result. */
  readonly folder: number;
  readonly name: BytePath;
}

export interface SmallFileBatch {
  readonly folders: number[];
  readonly names: BytePath[];
  readonly sizes: number[];
  /** Three for each file. A time that does not fit makes the file seem changed, and the walker reads it. */
  readonly stamps: BigInt64Array;
}

export function newSmallFileBatch(): SmallFileBatch {
  return { folders: [], names: [], sizes: [], stamps: new BigInt64Array(BATCH_FILES * 3) };
}

/** Returns the file's place in the batch. */
export function addToBatch(batch: SmallFileBatch, folder: number, name: BytePath, stamp: Stamp): number {
  const place = batch.names.push(name) - 1;
  batch.folders.push(folder);
  batch.sizes.push(stamp.size);
  batch.stamps[place * 3] = stamp.mtimeNs;
  batch.stamps[place * 3 + 1] = stamp.ctimeNs;
  batch.stamps[place * 3 + 2] = stamp.inode;
  return place;
}

export function smallFilesOf({ folders, names, sizes, stamps }: SmallFileBatch): SmallFile[] {
  return names.map((name, place) => ({
    folder: folders[place] as number,
    name,
    size: sizes[place] as number,
    mtimeNs: stamps[place * 3] as bigint,
    ctimeNs: stamps[place * 3 + 1] as bigint,
    inode: BigInt.asUintN(64, stamps[place * 3 + 2] as bigint),
  }));
}

export interface PackedResults {
  /** Empty for an empty file. Null if anything at all was amiss. */
  readonly ids: (ChunkId | null)[];
  /** By place, for the few that have any. */
  readonly attributes: Map<number, Attributes>;
}

/** Undefined if anything was amiss. The walker then reads the file itself, and finds out what. */
export type SmallFileResult = (Attributes & { readonly id: ChunkId }) | undefined;

export function addResult(
  results: PackedResults,
  id: ChunkId | null,
  attributes: Attributes = NO_ATTRIBUTES,
): void {
  const place = results.ids.push(id) - 1;
  if (attributes !== NO_ATTRIBUTES) results.attributes.set(place, attributes);
}

export function resultAt({ ids, attributes }: PackedResults, place: number): SmallFileResult {
  const id = ids[place];
  const { xattrs, inodeFlags } = attributes.get(place) ?? NO_ATTRIBUTES;
  return typeof id === 'string' ? { id, xattrs, inodeFlags } : undefined;
}
