import { hasCode } from '../../domain/errors.ts';
import { sha256HexInBackground } from '../crypto/hash.ts';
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
import type { Target } from './target.ts';

const READS_AHEAD = 4;

export interface Survey {
  readonly packCount: number;
  /** The size of the packs and indexes. */
  readonly bytes: number;
  /** Sound packs that no readable index names. */
  readonly unindexed: PackSummary[];
  /** In words: packs that an index names, and that are absent or have another size. */
  readonly faults: string[];
  readonly damagedIndexes: number;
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
export async function surveyPacks(target: Target, options: SurveyOptions): Promise<Survey> {
  const { keys, kind, visit } = options;

  // Indexes first: a running job writes packs before their index, so no pack seems to be missing.
  const indexes = await target.list(indexFolder(keys.repositoryId, kind));
  const listed = await listPacks(target, keys, kind);
  const unvisited = new Set(listed.keys());
  const faults: string[] = [];
  let damagedIndexes = 0;

  const accept = ({ hash, size, table }: PackSummary): void => {
    const stored = listed.get(hash);
    const key = packKey(keys.repositoryId, kind, hash);
    if (stored === undefined) faults.push(`${key} is missing`);
    if (!unvisited.delete(hash)) return;

    if (stored !== size) faults.push(`${key} has ${stored} bytes in place of ${size}`);
    const state = stored !== size ? 'wrong-size' : target.suspectPacks.has(hash) ? 'suspect' : 'sound';
    visit({ hash, size, state }, decodePackTable(table));
  };

  const readIndex = (index: StoredObject): Promise<boolean | undefined> =>
    unlessDamaged(target, index.key, async () => {
      const bytes = await target.get(index.key, { offset: 0, length: Math.min(index.size, MAX_OBJECT) || 1 });
      for (const pack of bytes ? decodeIndexFile(keys, bytes) : []) accept(pack);
      return true;
    });
  for await (const isRead of mapAhead(
    indexes.filter(({ key }) => isNamedByHash(key)),
    READS_AHEAD,
    readIndex,
  )) {
    if (!isRead) damagedIndexes++;
  }

  const unindexed: PackSummary[] = [];
  const summarise = (hash: string): Promise<PackSummary | undefined> =>
    readSummary(target, options, hash, listed.get(hash) ?? 0);
  for await (const pack of mapAhead([...unvisited], READS_AHEAD, summarise)) {
    if (pack === undefined) continue;
    accept(pack);
    if (!target.suspectPacks.has(pack.hash)) unindexed.push(pack);
  }
  const bytes = [...listed.values(), ...indexes.map(({ size }) => size)].reduce((sum, size) => sum + size, 0);
  return { packCount: listed.size, bytes, unindexed, faults, damagedIndexes };
}

async function listPacks(target: Target, keys: MetadataKeys, kind: PackKind): Promise<Map<string, number>> {
  const objects = await target.list(packFolder(keys.repositoryId, kind));
  // A pack in the wrong folder could not be read by its name, so it must not count as held.
  const isInPlace = (key: string): boolean =>
    isNamedByHash(key) && key === packKey(keys.repositoryId, kind, nameIn(key));
  return new Map(objects.filter(({ key }) => isInPlace(key)).map(({ key, size }) => [nameIn(key), size]));
}

function readSummary(
  target: Target,
  { keys, kind, proveUnindexed }: SurveyOptions,
  hash: string,
  size: number,
): Promise<PackSummary | undefined> {
  const key = packKey(keys.repositoryId, kind, hash);
  const read = async (offset: number, length: number): Promise<Buffer> =>
    (await target.get(key, { offset, length })) ?? Buffer.alloc(0);

  return unlessDamaged(target, key, async () => {
    const table = await readPackTable(keys, size, read);
    if (decodePackTable(table).kind !== kind) throw corrupt('The pack is of another kind.');
    if (proveUnindexed && (await sha256HexInBackground(await read(0, size))) !== hash) {
      throw corrupt('The pack is damaged: its hash is not its name.');
    }
    return { hash, size, table };
  });
}

async function unlessDamaged<Value>(
  target: Target,
  key: string,
  read: () => Promise<Value>,
): Promise<Value | undefined> {
  try {
    return await read();
  } catch (error) {
    if (!hasCode(error, 'restore_corrupt')) throw error;
    target.run.log('warning', target.about(`passing over ${key}. ${error.message}`));
    return undefined;
  }
}
