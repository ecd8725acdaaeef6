import { archiveSegments } from '../../engine/browse/archive.ts';
import { requirePath } from '../../engine/browse/point-tree.ts';
import { chunkIdOf } from '../../engine/crypto/hash.ts';
import { totalLength } from '../../engine/format/block.ts';
import { type Content, EMPTY_CONTENT, encodeContent } from '../../engine/format/content.ts';
import { type Entry, FILE_TYPES } from '../../engine/format/entry.ts';
import { ListingBuilder } from '../../engine/format/listing-builder.ts';
import { TreeReader } from '../../engine/read/tree-reader.ts';

export const NEVER = new AbortController().signal;

const PLAIN: Entry = {
  ...{ name: '', mode: FILE_TYPES.file | 0o644, uid: 0, gid: 0, mtimeNs: 0n, ctimeNs: 0n, inode: 1n },
  ...{ linkDevice: undefined, unsettled: false, changed: false, xattrs: [], inodeFlags: 0 },
  ...{ content: EMPTY_CONTENT, linkTarget: '', device: 0n },
};

type Contents = Record<string, Partial<Entry>>;

/** Trees in the real format, with each chunk in a block of its own, so that a test sees every one that is read. */
export class StoredTrees {
  /** The labels of the folders whose chunks were fetched, in order. */
  reads: string[] = [];
  readonly #chunks = new Map<string, { bytes: Buffer; label: string }>();

  /** A number stands for a hole. */
  file(...parts: (string | number)[]): Partial<Entry> {
    const pieces = parts.map((part) =>
      typeof part === 'number'
        ? { id: undefined, length: part }
        : { id: this.#store(Buffer.from(part), 'data'), length: part.length },
    );
    return { content: { depth: 0, pieces } };
  }

  /** The piece that stands for a chunk list. */
  list(content: Content) {
    return { id: this.#store(encodeContent(content), 'list'), length: totalLength(content.pieces) };
  }

  folder(label: string, contents: Contents): Partial<Entry> {
    const listing = new ListingBuilder((bytes) => this.#store(bytes, label));
    for (const name of Object.keys(contents).sort()) listing.add({ ...PLAIN, name, ...contents[name] });
    return { mode: FILE_TYPES.folder | 0o755, content: listing.finish() };
  }

  /** With a reader of its own, as each request has. */
  point(contents: Contents, repositoryId = 'repository') {
    const root = encodeContent(this.folder('/', contents).content).toString('base64');
    const trees = new TreeReader(async (id) => {
      const { bytes, label } = this.#chunks.get(id);
      this.reads.push(label);
      return { chunks: [{ id, length: bytes.length }], bytes };
    });
    return { trees, repositoryId, snapshot: { root, paths: [], unreadable: [], sizes: undefined } };
  }

  async segments(contents: Contents) {
    const point = this.point(contents);
    return Array.fromAsync(archiveSegments(point.trees, await requirePath(point, '/'), NEVER));
  }

  bytesOf(segments) {
    const bytesOf = ({ bytes, id, length }) => bytes ?? this.#chunks.get(id)?.bytes ?? Buffer.alloc(length);
    return Buffer.concat(segments.map(bytesOf));
  }

  #store(bytes: Uint8Array, label: string) {
    const id = chunkIdOf(bytes);
    this.#chunks.set(id, { bytes: Buffer.from(bytes), label });
    return id;
  }
}
