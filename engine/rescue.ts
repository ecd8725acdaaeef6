import { HoldfastError, hasCode } from '../domain/errors.ts';
import type { IfExists } from '../domain/job.ts';
import { locationOf, type StorageConfig } from '../domain/target.ts';
import { sha256Hex } from './crypto/hash.ts';
import { type Keyring, metadataKeysOf } from './crypto/keyring.ts';
import { unwrapWith } from './crypto/pack-key.ts';
import { parseRecoveryKey } from './crypto/recovery-key.ts';
import { corrupt } from './format/corrupt.ts';
import { openKeySlot } from './format/key-slot.ts';
import { isNamedByHash, keySlotFolder, manifestFolder, nameIn, ULID_PATTERN } from './format/layout.ts';
import { MAX_OBJECT } from './format/limits.ts';
import { type Manifest, openManifest } from './format/manifest.ts';
import { CopyReader } from './read/copy-reader.ts';
import { restore } from './restore/restore.ts';
import { newMeter, type Run } from './run.ts';
import { openStorage } from './storage/open-storage.ts';
import type { Storage, StoredObject } from './storage/storage.ts';
import { ObjectReader, UnreadableObject } from './target/object-reader.ts';
import { Target, type TargetOptions } from './target/target.ts';
import { mapAhead } from './threads/pool.ts';

export interface FoundPoint {
  readonly manifest: Manifest;
  readonly checksum: string;
  readonly keyring: Keyring;
}

export interface Findings {
  /** Newest first. */
  readonly points: FoundPoint[];
  /** In words: what is there and could not be read. */
  readonly problems: string[];
}

export interface RescueRestore {
  readonly pointId: string;
  readonly destination: string;
  readonly paths?: readonly string[];
  readonly ifExists: IfExists;
}

const READS_AHEAD = 8;

/** There is no workflow to try again, so each call waits out an outage itself. */
const PATIENCE_MS = 60_000;

export async function openRescue(
  location: StorageConfig,
  keyText: string,
  run: Omit<Run, 'meter'>,
): Promise<Rescue> {
  const recoveryKey = parseRecoveryKey(keyText);
  const storage = await openStorage(location);
  return new Rescue({ name: locationOf(location), storage, patienceMs: PATIENCE_MS }, recoveryKey, {
    ...run,
    meter: newMeter(),
  });
}

/** Finds and restores points with nothing but a target and the recovery key. It never writes to the target. */
export class Rescue {
  readonly run: Run;
  readonly #storage: Storage;
  readonly #target: Target;
  readonly #objects: ObjectReader;
  readonly #recoveryKey: Buffer;
  readonly #failures: { readonly key: string; readonly error: HoldfastError }[] = [];

  constructor(target: TargetOptions, recoveryKey: Buffer, run: Run) {
    this.run = run;
    this.#storage = target.storage;
    this.#target = new Target(target, run);
    this.#objects = new ObjectReader(this.#target);
    this.#recoveryKey = recoveryKey;
  }

  [Symbol.dispose](): void {
    this.#storage.close();
  }

  async list(): Promise<Findings> {
    const points = await this.#points((id) => ULID_PATTERN.test(id));
    return {
      points: points.sort((a, b) => b.manifest.id.localeCompare(a.manifest.id)),
      problems: this.#failures.map(({ key, error }) => `${key}: ${error.message}`),
    };
  }

  /** Returns the warnings. */
  async restore({ pointId, ...request }: RescueRestore): Promise<string[]> {
    const [point] = await this.#points((id) => id === pointId);
    if (!point) throw await this.#whyNotFound(pointId);

    const { keyring, manifest } = point;
    const copies = [new CopyReader(this.#target, metadataKeysOf(keyring))];
    const unwrap = unwrapWith(keyring);
    return restore({ ...request, copies, unwrap, snapshot: manifest.snapshot, pointId }, this.run);
  }

  /** A point whose manifest is there, and cannot be opened for damage to it or to its keys, is not absent. */
  async #whyNotFound(pointId: string): Promise<HoldfastError> {
    for (const { key, error } of this.#failures.toReversed()) {
      const [repository = ''] = key.split('/');
      const manifests = await this.#target.list(manifestFolder(repository));
      if (manifests.some((manifest) => nameIn(manifest.key) === pointId)) return error;
    }
    const message = this.#target.about(`it holds no restore point ${pointId} that this key opens.`);
    return new HoldfastError('not_found', message, {
      hint: '`holdfast rescue list` shows the points that it does hold.',
    });
  }

  async #points(isWanted: (id: string) => boolean): Promise<FoundPoint[]> {
    this.#failures.length = 0;
    const points: FoundPoint[] = [];
    for (const keyring of await this.#keyrings()) {
      const objects = await this.#target.list(manifestFolder(keyring.repositoryId));
      const wanted = objects.filter(({ key }) => isWanted(nameIn(key)));
      for await (const point of mapAhead(wanted, READS_AHEAD, (object) => this.#point(object, keyring))) {
        if (point) points.push(point);
      }
    }
    return points;
  }

  #point(object: StoredObject, keyring: Keyring): Promise<FoundPoint | undefined> {
    return this.#read(object, (bytes) => {
      const manifest = openManifest(bytes, keyring);
      if (manifest.id !== nameIn(object.key))
        throw corrupt(`The manifest is that of another point, ${manifest.id}.`);
      return { manifest, keyring, checksum: sha256Hex(bytes) };
    });
  }

  async #keyrings(): Promise<Keyring[]> {
    const repositories = (await this.#target.folders('')).filter((name) => ULID_PATTERN.test(name));
    if (repositories.length === 0) {
      throw new HoldfastError('not_found', this.#target.about('it holds no Holdfast repository.'), {
        hint: 'Give the folder or prefix that has holdfast.json in it. Is the disk mounted?',
      });
    }

    const keyrings = await Array.fromAsync(mapAhead(repositories, READS_AHEAD, (id) => this.#keyring(id)));
    const opened = keyrings.filter((keyring) => keyring !== undefined);
    if (opened.length > 0) return opened;

    throw (
      this.#failures[0]?.error ??
      new HoldfastError(
        'key_invalid',
        this.#target.about('this recovery key opens none of its repositories.'),
        {
          hint: 'Use the key of the installation that made these backups.',
        },
      )
    );
  }

  /** Of the slots that the key opens, the one with the most key generations. */
  async #keyring(repository: string): Promise<Keyring | undefined> {
    const folder = keySlotFolder(repository);
    const slots = (await this.#target.list(folder)).filter(({ key }) => isNamedByHash(key));
    if (slots.length === 0)
      this.#failures.push({ key: folder, error: corrupt('The repository has no key slot.') });

    let best: Keyring | undefined;
    for (const slot of slots) {
      const keyring = await this.#read(slot, (bytes) => this.#openSlot(repository, slot.key, bytes));
      if (keyring && keyring.generations.length > (best?.generations.length ?? 0)) best = keyring;
    }
    return best;
  }

  #openSlot(repository: string, key: string, bytes: Buffer): Keyring | undefined {
    let keyring: Keyring | undefined;
    try {
      keyring = openKeySlot(bytes, this.#recoveryKey);
    } catch (error) {
      if (!hasCode(error, 'schema_version_mismatch') || sha256Hex(bytes) === nameIn(key)) throw error;
    }
    // Damage to its key ID or format would make it look like another key's slot, or a later version's.
    if (!keyring && sha256Hex(bytes) !== nameIn(key)) throw corrupt('The key slot is damaged.');
    if (keyring && keyring.repositoryId !== repository)
      throw corrupt(`The key slot is that of another repository, ${keyring.repositoryId}.`);
    return keyring;
  }

  /** One damaged object must not hide the rest. */
  async #read<Value>(
    { key, size }: StoredObject,
    decode: (bytes: Buffer) => Value,
  ): Promise<Value | undefined> {
    try {
      const bytes = await this.#objects.get(key, { offset: 0, length: Math.min(size, MAX_OBJECT) || 1 });
      return bytes && decode(bytes);
    } catch (error) {
      const isUnusable = hasCode(error, 'restore_corrupt') || hasCode(error, 'schema_version_mismatch');
      if (!isUnusable && !(error instanceof UnreadableObject)) throw error;
      this.#failures.push({ key, error });
      return undefined;
    }
  }
}
