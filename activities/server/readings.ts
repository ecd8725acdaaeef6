import { addAbortListener } from 'node:events';
import type { Catalog } from '../../db/catalog.ts';
import { openRepository, suspectPack, suspectPacksAt } from '../../db/repositories.ts';
import { setVerification } from '../../db/restore-points.ts';
import { openTargetConfig, type TargetRow } from '../../db/targets.ts';
import { newId } from '../../db/values.ts';
import { HoldfastError } from '../../domain/errors.ts';
import { type Keyring, metadataKeysOf } from '../../engine/crypto/keyring.ts';
import { unwrapWith, type WrappedKey } from '../../engine/crypto/pack-key.ts';
import type { TargetAccess } from '../control-plane.ts';
import type { Reading, ReadingControl, ReadingReport } from '../node-files.ts';

/** A reply names this many of the troubles met. The log has them all. */
const MAX_TROUBLES = 10;
const NAMED_FILES = 5;

export interface ReadingTerms {
  readonly repositoryId: string;
  readonly targets: readonly TargetRow[];
  /** The point whose copy is at fault if damage turns up, where just one is read. */
  readonly pointId?: string;
  readonly mayReadContent?: boolean;
}

export interface OpenReading {
  readonly reading: Reading;
  readonly keyring: Keyring;
  /** Grows as the node reports. */
  readonly troubles: string[];
  /** Likewise. Only the first are named. */
  readonly inconsistent: { count: number; readonly named: string[] };
}

/** The readings that requests have open. As in a restore, a node gets the keys of just the packs that it reads. */
export class Readings implements ReadingControl {
  readonly #catalog: Catalog;
  readonly #warn: (message: string) => void;
  readonly #open = new Map<string, OpenReading & ReadingTerms>();

  constructor(catalog: Catalog, warn: (message: string) => void) {
    this.#catalog = catalog;
    this.#warn = warn;
  }

  async open(terms: ReadingTerms, signal: AbortSignal): Promise<OpenReading> {
    const { keyring } = await openRepository<Keyring>(this.#catalog, terms.repositoryId);
    const sources = await Promise.all(
      terms.targets.map((target) => this.#accessTo(target, terms.repositoryId)),
    );
    const reading = { id: newId(), keys: metadataKeysOf(keyring), sources };
    const opened = { ...terms, reading, keyring, troubles: [], inconsistent: { count: 0, named: [] } };

    this.#open.set(reading.id, opened);
    addAbortListener(signal, () => this.#open.delete(reading.id));
    return opened;
  }

  async unwrapKeys({
    readingId,
    keys,
  }: {
    readingId: string;
    keys: readonly WrappedKey[];
  }): Promise<string[]> {
    const { keyring, mayReadContent } = this.#require(readingId);
    if (!mayReadContent) throw new HoldfastError('unauthorized', 'Only a download may read content.');
    return unwrapWith(keyring)(keys);
  }

  async report({ readingId, troubles, inconsistent, packs }: ReadingReport): Promise<void> {
    const opened = this.#require(readingId);
    for (const trouble of troubles) this.#warn(trouble);
    opened.troubles.push(...troubles.slice(0, MAX_TROUBLES - opened.troubles.length));
    opened.inconsistent.count += inconsistent.length;
    opened.inconsistent.named.push(...inconsistent.slice(0, NAMED_FILES - opened.inconsistent.named.length));

    for (const target of opened.targets) {
      const damaged = packs.flatMap((findings) => (findings.target === target.name ? findings.damaged : []));
      if (damaged.length > 0) await this.#recordDamage(opened, target.id, damaged);
    }
  }

  /** As when a job comes upon it: backups stop relying on those packs, and the copy no longer passes for sound. */
  async #recordDamage(
    { repositoryId, pointId }: ReadingTerms,
    targetId: string,
    packs: string[],
  ): Promise<void> {
    const { db } = this.#catalog;
    for (const hash of packs) await suspectPack(db, { targetId, repositoryId }, hash);
    if (pointId === undefined) return;
    await setVerification(db, { restorePointId: pointId, targetId }, 'failed', {
      request: {},
      startedAt: null,
    });
  }

  async #accessTo(target: TargetRow, repositoryId: string): Promise<TargetAccess> {
    return {
      name: target.name,
      storage: openTargetConfig(this.#catalog, target),
      markerId: target.markerId,
      uploadCheck: 'size',
      suspectPacks: await suspectPacksAt(this.#catalog.db, { targetId: target.id, repositoryId }),
    };
  }

  #require(id: string): OpenReading & ReadingTerms {
    const opened = this.#open.get(id);
    if (opened) return opened;
    throw new HoldfastError('not_found', `The reading ${id} has ended.`);
  }
}
