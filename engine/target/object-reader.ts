import { HoldfastError } from '../../domain/errors.ts';
import { corrupt } from '../format/corrupt.ts';
import { MARKER_KEY } from '../format/layout.ts';
import type { ByteRange } from '../storage/storage.ts';
import { errnoOf } from '../system/errno.ts';
import type { Target } from './target.ts';

/** What a disk says of a bad sector, and a file system of a failed checksum. */
const MEDIA_ERRORS: ReadonlySet<string | undefined> = new Set(['EIO', 'EBADMSG', 'EUCLEAN']);

/** After this many in a row, it is the target that is failing and not its objects. */
const MAX_FAILURES_IN_A_ROW = 8;

/** One object could not be read from a target that otherwise answers. It may be sound all the same. */
export class UnreadableObject extends HoldfastError {}

/** Reads a target's objects so that one bad object does not take the rest with it. */
export class ObjectReader {
  readonly #target: Target;
  #failuresInARow = 0;

  constructor(target: Target) {
    this.#target = target;
  }

  /** Fails with `restore_corrupt`, with an UnreadableObject, or with the failure of the whole target. */
  async get(key: string, range?: ByteRange): Promise<Buffer | undefined> {
    try {
      const bytes = await this.#target.get(key, range);
      this.#failuresInARow = 0;
      return bytes;
    } catch (error) {
      if (!(error instanceof HoldfastError) || !(await this.#targetAnswers())) throw error;
      if (MEDIA_ERRORS.has(errnoOf(error.cause))) throw corrupt(error.message, error);
      throw new UnreadableObject(error.code, error.message, error);
    }
  }

  async #targetAnswers(): Promise<boolean> {
    if (++this.#failuresInARow > MAX_FAILURES_IN_A_ROW) return false;
    const marker = this.#target.briefly().get(MARKER_KEY, { offset: 0, length: 1 });
    return marker.then(
      () => true,
      () => false,
    );
  }
}
