import type { Checkpoint } from '../../domain/snapshot.ts';
import { encodeContent } from '../format/content.ts';
import { MIB } from '../format/limits.ts';
import { awaitedLater } from '../threads/pool.ts';
import type { Tally } from './tally.ts';
import type { TreeAssembler } from './tree-assembler.ts';

const EVERY_MS = 3000;

/** Each checkpoint closes the packs that are being filled, which is not worth it for less than this. */
const MIN_BYTES = MIB;

/** Checkpoints fall between files, so one is made before a file that may take long. */
const LARGE_FILE = 256 * MIB;

export interface CheckpointerTools {
  readonly assembler: TreeAssembler;
  readonly tally: Tally;
  /** Stores all chunks that were added before the call. */
  readonly flush: () => Promise<unknown>;
  readonly save: (checkpoint: Checkpoint) => Promise<void>;
}

/**
 * Every few seconds, stores the tree of the files finished so far. The next attempt treats it as one more
 * parent, and trusts it no further than that: a file is skipped only if it is unchanged and all of it is held.
 */
export class Checkpointer {
  readonly #tools: CheckpointerTools;
  /** An attempt does not replace an earlier one's checkpoint with one that covers less. */
  readonly #filesBefore: number;
  #lastTime = performance.now();
  #lastBytes = 0;
  #saving: Promise<void> = Promise.resolve();

  constructor(tools: CheckpointerTools, earlier: Checkpoint | undefined) {
    this.#tools = tools;
    this.#filesBefore = earlier?.files ?? 0;
  }

  isDueBefore(size: number): boolean {
    const { bytesRead, seenFiles } = this.#tools.tally;
    if (bytesRead - this.#lastBytes < MIN_BYTES || seenFiles < this.#filesBefore) return false;
    return size >= LARGE_FILE || performance.now() - this.#lastTime >= EVERY_MS;
  }

  /** Returns when the walk may go on, which is before the checkpoint is stored. */
  async record(): Promise<void> {
    const { assembler, tally, flush, save } = this.#tools;
    await Promise.all([this.#saving, assembler.drain()]);
    const checkpoint = { root: encodeContent(assembler.rootSoFar()).toString('base64'), files: tally.files };

    this.#saving = awaitedLater(flush().then(() => save(checkpoint)));
    this.#lastTime = performance.now();
    this.#lastBytes = tally.bytesRead;
  }

  finish(): Promise<void> {
    return this.#saving;
  }
}
