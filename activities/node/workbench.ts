import type { MetadataKeys } from '../../engine/crypto/keyring.ts';
import { CopyReader } from '../../engine/read/copy-reader.ts';
import type { Run } from '../../engine/run.ts';
import { openStorage } from '../../engine/storage/open-storage.ts';
import type { Storage } from '../../engine/storage/storage.ts';
import { Target, type TargetOptions } from '../../engine/target/target.ts';
import type { PackFindings, TargetAccess } from '../control-plane.ts';

/** Opens targets for one activity, closes them after it, and gathers what their readers found. */
export class Workbench {
  readonly run: Run;
  readonly #storages: Storage[] = [];
  readonly #copies: CopyReader[] = [];

  constructor(run: Run) {
    this.run = run;
  }

  get findings(): PackFindings[] {
    return this.#copies
      .map(({ target, damagedPacks, clearedPacks }) => ({
        target: target.name,
        damaged: [...damagedPacks],
        cleared: [...clearedPacks],
      }))
      .filter(({ damaged, cleared }) => damaged.length + cleared.length > 0);
  }

  async options(access: TargetAccess, patienceMs?: number): Promise<TargetOptions> {
    const storage = await openStorage(access.storage);
    this.#storages.push(storage);
    return { ...access, storage, patienceMs };
  }

  async target(access: TargetAccess): Promise<Target> {
    return new Target(await this.options(access), this.run);
  }

  async copy(access: TargetAccess, keys: MetadataKeys): Promise<CopyReader> {
    return this.watch(new CopyReader(await this.target(access), keys));
  }

  copies(accesses: readonly TargetAccess[], keys: MetadataKeys): Promise<CopyReader[]> {
    return Promise.all(accesses.map((access) => this.copy(access, keys)));
  }

  watch(copy: CopyReader): CopyReader {
    this.#copies.push(copy);
    return copy;
  }

  [Symbol.dispose](): void {
    for (const storage of this.#storages) storage.close();
  }
}
