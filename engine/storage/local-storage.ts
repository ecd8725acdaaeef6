import { addAbortListener } from 'node:events';
import { mkdir, readdir, rmdir, stat, unlink } from 'node:fs/promises';
import { dirname, join, resolve } from 'node:path';
import { destinationError } from './file-errors.ts';
import { checkKey, checkPrefix, TEMPORARY_PREFIX } from './keys.ts';
import {
  FOLDER_MODE,
  failedWith,
  foldersBetween,
  readRange,
  syncFolder,
  writeDurably,
} from './local-files.ts';
import { fileSystemWarnings } from './network-file-systems.ts';
import type { CallOptions, GetOptions, PutOptions, Storage, StoredObject } from './storage.ts';

/** How many files a listing asks about at once. */
const STAT_BATCH = 64;

interface FolderContent {
  readonly objects: StoredObject[];
  readonly folders: string[];
}

/** Objects as files below a folder. */
export class LocalStorage implements Storage {
  readonly #root: string;

  constructor(root: string) {
    this.#root = resolve(root);
  }

  async prepare({ signal }: CallOptions = {}): Promise<string[]> {
    return attempt('prepare', this.#root, signal, async () => {
      const firstMade = await mkdir(this.#root, { recursive: true, mode: FOLDER_MODE });
      if (firstMade !== undefined) {
        const base = dirname(firstMade);
        for (const folder of [base, ...foldersBetween(base, this.#root)]) await syncFolder(folder);
      }
      return fileSystemWarnings(this.#root);
    });
  }

  async put(key: string, bytes: Uint8Array, { signal }: PutOptions = {}): Promise<void> {
    const path = this.#pathOf(key);
    await attempt('write', path, signal, () =>
      writeDurably(this.#root, path, bytes, signal).catch(async (error: unknown) => {
        await this.#requireRoot();
        throw error;
      }),
    );
  }

  async get(key: string, { range, signal }: GetOptions = {}): Promise<Buffer | undefined> {
    const path = this.#pathOf(key);
    return attempt('read', path, signal, () => this.#unlessAbsent(readRange(path, range, signal)));
  }

  async size(key: string, { signal }: CallOptions = {}): Promise<number | undefined> {
    const path = this.#pathOf(key);
    const stats = await attempt('get the size of', path, signal, () => this.#unlessAbsent(stat(path)));
    return stats?.isFile() ? stats.size : undefined;
  }

  async *list(prefix: string, options: CallOptions = {}): AsyncIterable<StoredObject> {
    checkPrefix(prefix);
    yield* this.#walk(prefix, options.signal);
  }

  async folders(prefix: string, { signal }: CallOptions = {}): Promise<string[]> {
    checkPrefix(prefix);
    return (await this.#readFolder(prefix, signal)).folders;
  }

  async delete(key: string, { signal }: CallOptions = {}): Promise<void> {
    const path = this.#pathOf(key);
    await attempt('delete', path, signal, async () => {
      await this.#unlessAbsent(unlink(path));
      await removeWhileEmpty(foldersBetween(this.#root, path).reverse());
    });
  }

  close(): void {
    // No handle outlives its call.
  }

  #pathOf(key: string): string {
    checkKey(key);
    return join(this.#root, key);
  }

  async *#walk(prefix: string, signal: AbortSignal | undefined): AsyncIterable<StoredObject> {
    const { objects, folders } = await this.#readFolder(prefix, signal);
    yield* objects;
    for (const folder of folders) yield* this.#walk(`${prefix}${folder}/`, signal);
  }

  #readFolder(prefix: string, signal: AbortSignal | undefined): Promise<FolderContent> {
    const path = resolve(this.#root, prefix);
    return attempt('list', path, signal, async () => {
      const names = ((await this.#unlessAbsent(readdir(path))) ?? []).filter(isListed);
      const content: FolderContent = { objects: [], folders: [] };

      for (let start = 0; start < names.length; start += STAT_BATCH) {
        signal?.throwIfAborted();
        const batch = names.slice(start, start + STAT_BATCH).map(async (name) => {
          const stats = await this.#unlessAbsent(stat(join(path, name)));
          if (stats?.isFile()) content.objects.push({ key: prefix + name, size: stats.size });
          if (stats?.isDirectory()) content.folders.push(name);
        });
        await Promise.all(batch);
      }
      return content;
    });
  }

  /** A missing file means "absent" only while the root is there. Otherwise the disk may just be away. */
  async #unlessAbsent<T>(call: Promise<T>): Promise<T | undefined> {
    try {
      return await call;
    } catch (error) {
      if (!failedWith(error, 'ENOENT', 'ENOTDIR', 'EISDIR')) throw error;
      await this.#requireRoot();
      return undefined;
    }
  }

  async #requireRoot(): Promise<void> {
    // With the slash, a file in the root's place fails too.
    await stat(`${this.#root}/`).catch((error: unknown) => {
      throw destinationError(error, 'open the folder', this.#root);
    });
  }
}

/** Only root may read `lost+found`, and a target that is a whole disk has one. */
function isListed(name: string): boolean {
  return !name.startsWith(TEMPORARY_PREFIX) && name !== 'lost+found';
}

/** As in an object store, a folder lasts only as long as it holds something. */
async function removeWhileEmpty(folders: readonly string[]): Promise<void> {
  try {
    for (const folder of folders) await rmdir(folder);
  } catch {
    // Not empty, as a rule. Whatever the reason, the object is gone.
  }
}

/** A call to a dead mount cannot be interrupted, so an abort does not wait for `work` to notice it. */
async function attempt<T>(
  action: string,
  path: string,
  signal: AbortSignal | undefined,
  work: () => Promise<T>,
): Promise<T> {
  signal?.throwIfAborted();
  const aborted = Promise.withResolvers<never>();
  const listener = signal && addAbortListener(signal, () => aborted.reject(signal.reason));
  try {
    return await Promise.race([work(), aborted.promise]);
  } catch (error) {
    signal?.throwIfAborted();
    throw destinationError(error, action, path);
  } finally {
    listener?.[Symbol.dispose]();
  }
}
