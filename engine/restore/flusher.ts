import { type BigIntStats, constants } from 'node:fs';
import { type FileHandle, open, stat } from 'node:fs/promises';
import { spell } from '../../domain/path-spelling.ts';
import { destinationError } from '../storage/file-errors.ts';
import { type BytePath, reachAsync, toNative } from '../system/byte-path.ts';
import { syncFileSystem } from '../system/libc.ts';
import { awaitedLater, unlessAborted } from '../threads/pool.ts';

/**
 * Makes a restore durable with one flush for each file system that it touches, where a flush for each file
 * would take many times longer. Each is opened before it is written to, because the kernel reports only the
 * write errors that came after that.
 */
export class Flusher {
  readonly #byDevice = new Map<bigint, { readonly path: BytePath; readonly handle: FileHandle }>();
  #ahead: Promise<void> = Promise.resolve();
  #isFlushing = false;

  /** Called for every folder that is there already, since any of them may be a mount point. */
  async watch(path: BytePath, known?: BigIntStats): Promise<void> {
    try {
      const { dev } = known ?? (await stat(toNative(path), { bigint: true }));
      if (this.#byDevice.has(dev)) return;
      const handle = await reachAsync(path, (native) =>
        open(native, constants.O_RDONLY | constants.O_DIRECTORY),
      );
      this.#byDevice.set(dev, { path, handle });
    } catch (error) {
      throw destinationError(error, 'open', spell(path));
    }
  }

  /** Has the disk work while the restore goes on, so that `flush` finds little left to do. */
  flushAhead(): void {
    if (this.#isFlushing) return;
    this.#isFlushing = true;
    // The kernel tells of a failed write just once, so a failure is kept for `flush` to throw.
    this.#ahead = awaitedLater(
      this.#flushAll().then(() => {
        this.#isFlushing = false;
      }),
    );
  }

  async flush(signal: AbortSignal): Promise<void> {
    await unlessAborted(Promise.all([this.#ahead, this.#flushAll()]), signal);
  }

  async [Symbol.asyncDispose](): Promise<void> {
    await Promise.all([...this.#byDevice.values()].map(({ handle }) => handle.close()));
  }

  async #flushAll(): Promise<void> {
    for (const { path, handle } of this.#byDevice.values()) {
      await syncFileSystem(handle.fd).catch((error: unknown) => {
        throw destinationError(error, 'flush', spell(path));
      });
    }
  }
}
