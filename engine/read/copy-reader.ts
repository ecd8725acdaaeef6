import { HoldfastError, hasCode } from '../../domain/errors.ts';
import type { MetadataKeys } from '../crypto/keyring.ts';
import { type PackKind, packKey } from '../format/layout.ts';
import { ChunkIndex, type PackInfo } from '../index/chunk-index.ts';
import type { ByteRange } from '../storage/storage.ts';
import { requireMarker } from '../target/marker.ts';
import { ObjectReader, UnreadableObject } from '../target/object-reader.ts';
import { type Survey, surveyPacks } from '../target/pack-survey.ts';
import type { Target } from '../target/target.ts';

/** Reads one repository on one target, and remembers what it found wrong. It never writes. */
export class CopyReader {
  readonly target: Target;
  readonly keys: MetadataKeys;
  readonly damagedPacks = new Set<string>();
  /** Suspect packs that turned out to be whole. */
  readonly clearedPacks = new Set<string>();
  readonly surveys: Survey[] = [];
  readonly #indexes = new Map<PackKind, Promise<ChunkIndex>>();
  readonly #objects: ObjectReader;
  #failure: HoldfastError | undefined;
  #unreadable: UnreadableObject | undefined;

  constructor(target: Target, keys: MetadataKeys) {
    this.target = target;
    this.keys = keys;
    this.#objects = new ObjectReader(target);
  }

  /** Why the copy was given up for this attempt, if it was. */
  get failure(): HoldfastError | undefined {
    return this.#failure;
  }

  /** Why some of it went unread, be that the whole copy or one pack. What seems lost may then be there. */
  get setback(): HoldfastError | undefined {
    return this.#failure ?? this.#unreadable;
  }

  /** Loaded on first use, so a copy that is only a fallback costs nothing. */
  index(kind: PackKind): Promise<ChunkIndex> {
    const index = this.#indexes.get(kind) ?? this.#load(kind);
    this.#indexes.set(kind, index);
    return index;
  }

  /** A pack that has gone, or lies on a bad sector, reads as no bytes, which its reader then finds to be damage. */
  async read(kind: PackKind, pack: PackInfo, range: ByteRange): Promise<Buffer> {
    const key = packKey(this.keys.repositoryId, kind, pack.hash);
    const bytes = await this.#objects.get(key, range).catch((error: unknown) => {
      if (!hasCode(error, 'restore_corrupt')) throw error;
      this.reportDamage(kind, pack, error.message);
      return Buffer.alloc(0);
    });
    if (bytes === undefined) await requireMarker(this.target);
    this.target.run.meter.bytesRead += bytes?.length ?? 0;
    return bytes ?? Buffer.alloc(0);
  }

  reportDamage(kind: PackKind, pack: PackInfo, problem: string): void {
    if (this.damagedPacks.has(pack.hash)) return;
    this.damagedPacks.add(pack.hash);
    const key = packKey(this.keys.repositoryId, kind, pack.hash);
    this.target.run.log('warning', this.target.about(`${key}: ${problem}`));
  }

  /**
   * Runs `work`, which only reads this copy. If one pack cannot be read, the rest still may. If the
   * target fails, the copy is given up for the others.
   */
  async unlessAway<Result>(work: () => Promise<Result>): Promise<Result | undefined> {
    if (this.#failure) return undefined;
    try {
      return await work();
    } catch (error) {
      this.target.run.signal.throwIfAborted();
      if (!(error instanceof HoldfastError) || hasCode(error, 'restore_corrupt')) throw error;
      if (!this.#failure) this.target.run.log('warning', error.message);
      if (error instanceof UnreadableObject) this.#unreadable ??= error;
      else this.#failure ??= error;
      return undefined;
    }
  }

  async #load(kind: PackKind): Promise<ChunkIndex> {
    const index = new ChunkIndex();
    const visit = index.add.bind(index);
    const survey = await surveyPacks(this.target, { keys: this.keys, kind, proveUnindexed: false, visit });
    // An unplugged disk must not be mistaken for one that has lost everything.
    if (survey.packCount === 0) await requireMarker(this.target);
    this.surveys.push(survey);
    this.#unreadable ??= survey.setback;
    return index;
  }
}

/** A copy that was away may hold what the others lack, so its failure comes before any verdict of damage. */
export function throwIfAnyAway(copies: readonly CopyReader[]): void {
  const failures = copies.flatMap(({ setback }) => setback ?? []);
  const failure = failures.find(({ retryable }) => retryable) ?? failures[0];
  if (failure) throw failure;
}

export function throwIfAllAway(copies: readonly CopyReader[]): void {
  if (copies.every(({ failure }) => failure)) throwIfAnyAway(copies);
}
