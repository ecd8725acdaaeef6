import { HoldfastError } from '../../domain/errors.ts';
import { totalLength } from '../format/block.ts';
import type { Content } from '../format/content.ts';
import { type Entry, isFile, isFolder } from '../format/entry.ts';
import type { PackKind } from '../format/layout.ts';
import type { Holdings, TargetSet } from '../index/holdings.ts';
import type { TreeReader } from '../read/tree-reader.ts';
import type { BytePath } from '../system/byte-path.ts';
import { type Stamp, sameStamp } from '../system/file-stat.ts';

export interface ParentPoint {
  readonly trees: TreeReader;
  readonly holdings: Record<PackKind, Holdings>;
  readonly targets: TargetSet;
}

/**
 * One folder of the parent restore point or of a checkpoint, read in step with the walk. It only ever saves work: where it
 * cannot be read, the files are simply read again.
 */
export class ParentFolder {
  readonly #point: ParentPoint;
  #pieces: AsyncGenerator<readonly Entry[]> | undefined;
  #entries: readonly Entry[] = [];
  #at = 0;

  constructor(point: ParentPoint, content: Content) {
    this.#point = point;
    this.#pieces = content.pieces.length > 0 ? point.trees.entries(content) : undefined;
  }

  /** Like `unchangedFile`, it must be asked in the order of the names. */
  async folder(name: BytePath): Promise<ParentFolder | undefined> {
    const entry = await this.#find(name);
    return entry && isFolder(entry) ? new ParentFolder(this.#point, entry.content) : undefined;
  }

  /** The file's earlier entry, if it is unchanged and every target still holds all of it. */
  async unchangedFile(name: BytePath, stamp: Stamp): Promise<Entry | undefined> {
    const entry = await this.#find(name);
    if (!entry || !isUnchanged(entry, stamp)) return undefined;

    const { content } = entry;
    const isHeld =
      content.depth === 0 ? this.#allHeld(content) : await unlessUnreadable(this.#listsHeld(content));
    return isHeld ? entry : undefined;
  }

  /** The same, if that can be told with no read. Otherwise `unchangedFile` may still find it. */
  unchangedFileAtHand(name: BytePath, stamp: Stamp): Entry | undefined {
    const entry = this.#seek(name);
    const isSame = entry?.name === name && entry.content.depth === 0 && isUnchanged(entry, stamp);
    return isSame && this.#allHeld(entry.content) ? entry : undefined;
  }

  #allHeld({ pieces }: Pick<Content, 'pieces'>): boolean {
    const { holdings, targets } = this.#point;
    return pieces.every(({ id }) => id === undefined || holdings.data.heldByAll(id, targets));
  }

  async #listsHeld(content: Content): Promise<boolean> {
    const { trees, holdings, targets } = this.#point;
    let areListsHeld = true;
    const onList = (id: string): void => {
      areListsHeld &&= holdings.tree.heldByAll(id, targets);
    };
    for await (const pieces of trees.pieces(content, onList)) if (!this.#allHeld({ pieces })) return false;
    return areListsHeld;
  }

  async #find(name: BytePath): Promise<Entry | undefined> {
    for (;;) {
      const entry = this.#seek(name);
      if (entry) return entry.name === name ? entry : undefined;
      if (!(await this.#advance())) return undefined;
    }
  }

  /** The first entry that is not before the name, in the piece of the listing that has been read. */
  #seek(name: BytePath): Entry | undefined {
    for (; this.#at < this.#entries.length; this.#at++) {
      const entry = this.#entries[this.#at] as Entry;
      if (entry.name >= name) return entry;
    }
    return undefined;
  }

  async #advance(): Promise<boolean> {
    const next = this.#pieces && (await unlessUnreadable(this.#pieces.next()));
    if (!next || next.done) {
      this.#pieces = undefined;
      return false;
    }
    this.#entries = next.value;
    this.#at = 0;
    return true;
  }
}

function isUnchanged(entry: Entry, stamp: Stamp): boolean {
  const { mtimeNs, ctimeNs, inode, content } = entry;
  if (!isFile(entry) || entry.unsettled) return false;
  return sameStamp({ size: totalLength(content.pieces), mtimeNs, ctimeNs, inode }, stamp);
}

async function unlessUnreadable<Value>(read: Promise<Value>): Promise<Value | undefined> {
  try {
    return await read;
  } catch (error) {
    if (error instanceof HoldfastError) return undefined;
    throw error;
  }
}
