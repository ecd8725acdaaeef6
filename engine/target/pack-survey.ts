import { hasCode } from '../../domain/errors.ts';
import { chunkIdOf, sha256HexInBackground } from '../crypto/hash.ts';
import type { MetadataKeys } from '../crypto/keyring.ts';
import { corrupt } from '../format/corrupt.ts';
import { decodeIndexFile } from '../format/index-file.ts';
import { indexFolder, isNamedByHash, nameIn, type PackKind, packFolder, packKey } from '../format/layout.ts';
import { MAX_OBJECT } from '../format/limits.ts';
import { type PackSummary, readPackTable } from '../format/pack.ts';
import { decodePackTable, type PackTable } from '../format/pack-table.ts';
import type { PackInfo } from '../index/chunk-index.ts';
import type { StoredObject } from '../storage/storage.ts';
import { mapAhead } from '../threads/pool.ts';
import { ObjectReader, UnreadableObject } from './object-reader.ts';
import type { Target } from './target.ts';

const READS_AHEAD = 4;

export interface Survey {
  packCount: number;
  /** The size of the packs and indexes. */
  bytes: number;
  /** Sound packs that no readable index names. */
  readonly unindexed: PackSummary[];
  /** In words: packs that an index names, and that are absent or have another size. */
  readonly faults: string[];
  damagedIndexes: number;
  /** Why a pack was passed over that may be sound. */
  setback?: UnreadableObject;
}

export interface SurveyOptions {
  readonly keys: MetadataKeys;
  readonly kind: PackKind;
  /** A pack with no index entry may never have had its upload checked. True reads it all back first. */
  readonly proveUnindexed: boolean;
  readonly visit: (pack: PackInfo, table: PackTable) => void;
}

/**
 * Visits each pack that a target holds. The listing decides what exists. Indexes only save reading each
 * pack's own table, so one that is lost or damaged costs time and nothing else.
 */
export function surveyPacks(target: Target, options: SurveyOptions): Promise<Survey> {
  return new Surveyor(target, options).survey();
}

class Surveyor {
  readonly #target: Target;
  readonly #options: SurveyOptions;
  readonly #objects: ObjectReader;
  readonly #survey: Survey = { packCount: 0, bytes: 0, unindexed: [], faults: [], damagedIndexes: 0 };
  /** The size of each pack that is there. */
  readonly #listed = new Map<string, number>();
  /** A digest of what each pack was visited as. */
  readonly #visited = new Map<string, string>();
  /** Any host can write an index, so where two differ, only the pack itself can say which is right. */
  readonly #disputed = new Set<string>();

  constructor(target: Target, options: SurveyOptions) {
    this.#target = target;
    this.#options = options;
    this.#objects = new ObjectReader(target);
  }

  async survey(): Promise<Survey> {
    const { keys, kind } = this.#options;
    const survey = this.#survey;

    // Indexes first: a running job writes packs before their index, so no pack seems to be missing.
    const indexes = await this.#target.list(indexFolder(keys.repositoryId, kind));
    await this.#listPacks();
    const named = indexes.filter(({ key }) => isNamedByHash(key));
    for await (const isRead of mapAhead(named, READS_AHEAD, (index) => this.#readIndex(index))) {
      if (!isRead) survey.damagedIndexes++;
    }

    const unknown = [...this.#listed.keys()].filter(
      (hash) => !this.#visited.has(hash) || this.#disputed.has(hash),
    );
    for await (const pack of mapAhead(unknown, READS_AHEAD, (hash) => this.#readSummary(hash))) {
      if (pack === undefined) continue;
      if (!this.#visited.has(pack.hash) && !this.#target.suspectPacks.has(pack.hash))
        survey.unindexed.push(pack);
      if (this.#visited.get(pack.hash) !== digestOf(pack)) this.#visit(pack);
    }

    survey.packCount = this.#listed.size;
    for (const size of [...this.#listed.values(), ...indexes.map((index) => index.size)])
      survey.bytes += size;
    return survey;
  }

  async #listPacks(): Promise<void> {
    const { keys, kind } = this.#options;
    for (const { key, size } of await this.#target.list(packFolder(keys.repositoryId, kind))) {
      // A pack in the wrong folder could not be read by its name, so it must not count as held.
      if (isNamedByHash(key) && key === this.#keyOf(nameIn(key))) this.#listed.set(nameIn(key), size);
    }
  }

  #readIndex({ key, size }: StoredObject): Promise<boolean | undefined> {
    return this.#unlessUnusable(key, async () => {
      const bytes = await this.#objects.get(key, { offset: 0, length: Math.min(size, MAX_OBJECT) || 1 });
      for (const pack of bytes ? decodeIndexFile(this.#options.keys, bytes) : []) {
        const earlier = this.#visited.get(pack.hash);
        if (!this.#listed.has(pack.hash)) this.#survey.faults.push(`${this.#keyOf(pack.hash)} is missing`);
        else if (earlier === undefined) this.#visit(pack);
        else if (earlier !== digestOf(pack)) this.#disputed.add(pack.hash);
      }
      return true;
    });
  }

  #visit(pack: PackSummary): void {
    const { hash, size } = pack;
    const table = decodePackTable(pack.table);
    const stored = this.#listed.get(hash);
    this.#visited.set(hash, digestOf(pack));

    if (stored !== size)
      this.#survey.faults.push(`${this.#keyOf(hash)} has ${stored} bytes in place of ${size}`);
    const state = stored !== size ? 'wrong-size' : this.#target.suspectPacks.has(hash) ? 'suspect' : 'sound';
    this.#options.visit({ hash, size, state }, table);
  }

  #readSummary(hash: string): Promise<PackSummary | undefined> {
    const { keys, kind, proveUnindexed } = this.#options;
    const key = this.#keyOf(hash);
    const size = this.#listed.get(hash) ?? 0;
    const read = async (offset: number, length: number): Promise<Buffer> =>
      (await this.#objects.get(key, { offset, length })) ?? Buffer.alloc(0);

    return this.#unlessUnusable(key, async () => {
      const table = await readPackTable(keys, size, read);
      if (decodePackTable(table).kind !== kind) throw corrupt('The pack is of another kind.');
      if (proveUnindexed && (await sha256HexInBackground(await read(0, size))) !== hash) {
        throw corrupt('The pack is damaged: its hash is not its name.');
      }
      return { hash, size, table };
    });
  }

  async #unlessUnusable<Value>(key: string, read: () => Promise<Value>): Promise<Value | undefined> {
    try {
      return await read();
    } catch (error) {
      if (!(error instanceof UnreadableObject) && !hasCode(error, 'restore_corrupt')) throw error;
      if (error instanceof UnreadableObject && key === this.#keyOf(nameIn(key)))
        this.#survey.setback ??= error;
      this.#target.run.log('warning', this.#target.about(`passing over ${key}. ${error.message}`));
      return undefined;
    }
  }

  #keyOf(hash: string): string {
    return packKey(this.#options.keys.repositoryId, this.#options.kind, hash);
  }
}

const digestOf = ({ size, table }: PackSummary): string => `${size} ${chunkIdOf(table)}`;
