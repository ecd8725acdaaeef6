import pLimit from 'p-limit';
import { type ErrorInfo, hasCode, toErrorInfo } from '../../domain/errors.ts';
import { sha256Hex } from '../crypto/hash.ts';
import type { MetadataKeys } from '../crypto/keyring.ts';
import { encodeIndexFile } from '../format/index-file.ts';
import { indexFolder, keySlotFolder, PACK_KINDS, type PackKind, packKey, perKind } from '../format/layout.ts';
import { MIB } from '../format/limits.ts';
import type { Pack, PackSummary } from '../format/pack.ts';
import type { Holdings, TargetSet } from '../index/holdings.ts';
import { requireSamePlace } from './marker.ts';
import { ObjectReader } from './object-reader.ts';
import { surveyPacks } from './pack-survey.ts';
import type { Target } from './target.ts';
import { Uploader } from './uploader.ts';

// An index is written at either limit. The first bounds its size, and the second the packs that the next
// attempt must open one by one after a crash.
const INDEX_BYTES = 4 * MIB;
const INDEX_PACKS = 128;

/** What is on its way when a worker dies is sent again, and three packs keep that under 64 MiB. */
const PACKS_IN_FLIGHT = 3;

/** How one target fared. With no error it holds everything that the snapshot needs. */
export interface TargetOutcome {
  readonly target: string;
  readonly bytesStored: number;
  /** The size of the repository there, without its manifests. Unknown if it could not be opened. */
  readonly bytesHeld: number | undefined;
  /** Objects whose upload could not be checked. */
  readonly unchecked: number;
  readonly error: ErrorInfo | null;
}

export interface RepositoryAccess {
  readonly keys: MetadataKeys;
  readonly keySlots: readonly string[];
}

/** Adds to one repository on one target, in the order that the format demands: key slots, packs, index. */
export class CopyWriter {
  readonly target: Target;
  readonly #repository: RepositoryAccess;
  readonly #uploader: Uploader;
  readonly #unindexed = perKind((): PackSummary[] => []);
  readonly #inTurn = pLimit(PACKS_IN_FLIGHT);
  #bytesFound: number | undefined;
  #unchecked = 0;

  constructor(target: Target, repository: RepositoryAccess) {
    this.target = target;
    this.#repository = repository;
    this.#uploader = new Uploader(target);
  }

  outcome(error?: unknown): TargetOutcome {
    const { bytesStored } = this.#uploader;
    return {
      target: this.target.name,
      bytesStored,
      bytesHeld: this.#bytesFound === undefined ? undefined : this.#bytesFound + bytesStored,
      unchecked: this.#unchecked,
      error: error === undefined ? null : toErrorInfo(error),
    };
  }

  /** Readies the target, and enters the chunks of its sound packs in `holdings` as held by `as`. */
  async open(holdings: Record<PackKind, Holdings>, as: TargetSet): Promise<void> {
    await requireSamePlace(this.target);
    const found = await Promise.all([
      ...this.#repository.keySlots.map((slot) => this.#ensureKeySlot(Buffer.from(slot))),
      ...PACK_KINDS.map((kind) => this.#survey(kind, holdings[kind], as)),
    ]);
    this.#bytesFound = found.reduce((sum, bytes) => sum + bytes, 0);
  }

  async putPack({ kind, hash, bytes, table }: Pack): Promise<void> {
    const key = packKey(this.#repository.keys.repositoryId, kind, hash);
    await this.#inTurn(() => this.#uploader.put(key, bytes, hash));
    this.target.run.meter.packsStored++;
    await this.#index(kind, { hash, size: bytes.length, table });
  }

  /** Writes the last indexes, and takes a last look at all that was stored. */
  async finish(): Promise<void> {
    await Promise.all(PACK_KINDS.map((kind) => this.#writeIndex(kind)));
    this.#unchecked = await this.#uploader.confirm(`${this.#repository.keys.repositoryId}/`);
  }

  /** Compared on every run, because a slot that has rotted would lock away all the rest. */
  async #ensureKeySlot(slot: Buffer): Promise<number> {
    const key = keySlotFolder(this.#repository.keys.repositoryId) + sha256Hex(slot);
    const stored = await new ObjectReader(this.target).get(key).catch((error: unknown) => {
      if (!hasCode(error, 'restore_corrupt')) throw error;
    });
    if (stored?.equals(slot)) return slot.length;
    await this.#uploader.put(key, slot);
    return 0;
  }

  async #survey(kind: PackKind, holdings: Holdings, as: TargetSet): Promise<number> {
    const { unindexed, bytes } = await surveyPacks(this.target, {
      keys: this.#repository.keys,
      kind,
      proveUnindexed: this.target.uploadCheck === 'readback',
      visit: (pack, table) => {
        if (pack.state !== 'sound') return;
        for (const { chunks } of table.blocks) for (const { id } of chunks) holdings.claim(id, as);
      },
    });
    for (const pack of unindexed) await this.#index(kind, pack);
    return bytes;
  }

  async #index(kind: PackKind, pack: PackSummary): Promise<void> {
    const waiting = this.#unindexed[kind];
    waiting.push(pack);
    const bytes = waiting.reduce((sum, { table }) => sum + table.length, 0);
    if (bytes >= INDEX_BYTES || waiting.length >= INDEX_PACKS) await this.#writeIndex(kind);
  }

  async #writeIndex(kind: PackKind): Promise<void> {
    const packs = this.#unindexed[kind].splice(0);
    if (packs.length === 0) return;

    const { keys } = this.#repository;
    const bytes = encodeIndexFile(keys, packs);
    const hash = sha256Hex(bytes);
    await this.#uploader.put(indexFolder(keys.repositoryId, kind) + hash, bytes, hash);
  }
}
