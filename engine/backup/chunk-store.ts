import type { Compression } from '../../domain/policy.ts';
import { type ChunkId, chunkIdOf } from '../crypto/hash.ts';
import type { BackupKeys } from '../crypto/keyring.ts';
import { freshPackKey, type PackKey } from '../crypto/pack-key.ts';
import { type ChunkRef, type Compressor, encodeBlock, proveBlock } from '../format/block.ts';
import type { PackKind } from '../format/layout.ts';
import { JOINED_BLOCK, MAX_BLOCK_CHUNKS, MAX_PACK, OWN_BLOCK_FROM, USUAL_PACK } from '../format/limits.ts';
import { type Pack, PackBuilder } from '../format/pack.ts';
import type { Holdings, TargetSet } from '../index/holdings.ts';
import { copyInto } from '../system/memory.ts';
import { awaitedLater } from '../threads/pool.ts';

/** Targets that have drifted apart each need a lane, and a lane holds a pack in memory. */
const MAX_LANES = 4;

export interface ChunkStoreOptions {
  readonly kind: PackKind;
  readonly jobId: string;
  readonly keys: BackupKeys;
  readonly compression: Compression;
  readonly targets: TargetSet;
  readonly holdings: Holdings;
  /** Settles once the pack's memory may be used again. */
  readonly upload: (pack: Pack, targets: TargetSet) => Promise<void>;
  readonly compressor?: Compressor;
}

interface OpenPack {
  readonly builder: PackBuilder;
  readonly key: PackKey;
  readonly buffer: Buffer;
}

/** The block and pack being filled for one set of targets, all of which lack its chunks. */
interface Lane {
  readonly targets: TargetSet;
  readonly joined: Buffer;
  length: number;
  chunks: ChunkRef[];
  pack: OpenPack | undefined;
}

/** Turns the chunks of one thread into blocks and packs, leaving out what the targets already hold. */
export class ChunkStore {
  readonly #options: ChunkStoreOptions;
  readonly #lanes = new Map<TargetSet, Lane>();
  readonly #freeBuffers: Buffer[] = [];
  #uploads: Promise<void>[] = [];
  /** After a failure, chunks count as held that were never stored, so nothing more may succeed. */
  #broken: { readonly cause: unknown } | undefined;

  constructor(options: ChunkStoreOptions) {
    this.#options = options;
  }

  /** The bytes are not kept, so the caller may use their memory again at once. */
  add(bytes: Uint8Array): ChunkId {
    if (this.#broken) throw this.#broken.cause;
    try {
      const id = chunkIdOf(bytes);
      const lacking = this.#options.holdings.claim(id, this.#options.targets);
      if (lacking !== 0) this.#addChunk(this.#laneFor(lacking), { id, length: bytes.length }, bytes);
      return id;
    } catch (cause) {
      this.#broken = { cause };
      throw cause;
    }
  }

  /**
   * Holds a fast source to a slow target, with two packs in memory: one on its way and one being filled.
   * If `coming` more bytes may fill that one, the other must have arrived first.
   */
  async keepPace(coming = 0): Promise<void> {
    const mayFill = this.#lanes
      .values()
      .some(({ pack, length }) => (pack?.builder.length ?? 0) + length + coming >= USUAL_PACK);
    const older = this.#uploads.slice(0, mayFill ? undefined : -1);
    await Promise.all(older);
    this.#uploads = this.#uploads.filter((upload) => !older.includes(upload));
  }

  /** Stores all that was added. */
  async flush(): Promise<void> {
    if (this.#broken) throw this.#broken.cause;
    for (const lane of this.#lanes.values()) this.#closeLane(lane);
    await Promise.all(this.#uploads);
  }

  #laneFor(targets: TargetSet): Lane {
    const existing = this.#lanes.get(targets);
    if (existing) return existing;

    const [oldest] = this.#lanes.values();
    if (oldest && this.#lanes.size === MAX_LANES) this.#closeLane(oldest);
    const lane: Lane = {
      targets,
      joined: Buffer.allocUnsafeSlow(JOINED_BLOCK),
      length: 0,
      chunks: [],
      pack: undefined,
    };
    this.#lanes.set(targets, lane);
    return lane;
  }

  #addChunk(lane: Lane, chunk: ChunkRef, bytes: Uint8Array): void {
    if (bytes.length >= OWN_BLOCK_FROM) {
      this.#addBlock(lane, bytes, [chunk]);
      return;
    }

    if (lane.length + bytes.length > JOINED_BLOCK || lane.chunks.length === MAX_BLOCK_CHUNKS)
      this.#closeBlock(lane);
    copyInto(lane.joined, lane.length, bytes);
    lane.length += bytes.length;
    lane.chunks.push(chunk);
  }

  #closeLane(lane: Lane): void {
    this.#closeBlock(lane);
    this.#closePack(lane);
    this.#lanes.delete(lane.targets);
  }

  #closeBlock(lane: Lane): void {
    if (lane.chunks.length === 0) return;
    this.#addBlock(lane, lane.joined.subarray(0, lane.length), lane.chunks);
    lane.length = 0;
    lane.chunks = [];
  }

  #addBlock(lane: Lane, raw: Uint8Array, chunks: readonly ChunkRef[]): void {
    const { keys, compression, compressor } = this.#options;
    lane.pack ??= this.#openPack();
    const { builder, key } = lane.pack;

    const blockKey = { cipher: keys.cipher, key: key.key, ordinal: builder.blockCount };
    using encoded = encodeBlock(blockKey, compression, raw, compressor);
    const { codec, parts } = encoded;
    const stored = builder.add(key, { ordinal: blockKey.ordinal, codec, chunks }, parts);
    proveBlock(blockKey, codec, stored, raw);

    if (builder.full) this.#closePack(lane);
  }

  #openPack(): OpenPack {
    // Shared memory, so that the main thread uploads the pack without a copy.
    const buffer = this.#freeBuffers.pop() ?? Buffer.from(new SharedArrayBuffer(MAX_PACK));
    const { keys, kind } = this.#options;
    return { builder: new PackBuilder(this.#options, buffer), key: freshPackKey(keys, kind), buffer };
  }

  #closePack(lane: Lane): void {
    if (!lane.pack) return;
    const { builder, buffer } = lane.pack;
    lane.pack = undefined;

    const upload = this.#options.upload(builder.finish(), lane.targets);
    this.#uploads.push(awaitedLater(upload.then(() => void this.#freeBuffers.push(buffer))));
  }
}
