import { addAbortListener } from 'node:events';
import { spell } from '../../domain/path-spelling.ts';
import type { Snapshot } from '../../domain/snapshot.ts';
import { download } from '../../engine/browse/download.ts';
import type { PointTree } from '../../engine/browse/point-tree.ts';
import type { Segment } from '../../engine/browse/segments.ts';
import type { UnwrapKeys } from '../../engine/crypto/pack-key.ts';
import type { CopyReader } from '../../engine/read/copy-reader.ts';
import { treeBlocksOf } from '../../engine/read/tree-blocks.ts';
import { TreeReader } from '../../engine/read/tree-reader.ts';
import { newMeter } from '../../engine/run.ts';
import type { BytePath } from '../../engine/system/byte-path.ts';
import type { Reading, ReadingControl } from '../node-files.ts';
import { Workbench } from './workbench.ts';

interface Parts {
  readonly control: ReadingControl;
  readonly reading: Reading;
  readonly bench: Workbench;
  readonly copies: readonly CopyReader[];
  /** Those that the server has not been told of. */
  readonly troubles: string[];
}

/** The node's side of a reading: the copies of one repository, open until the signal is aborted. */
export class RepositoryReader {
  readonly #parts: Parts;
  readonly #trees: TreeReader;
  readonly #inconsistent: string[] = [];

  private constructor(parts: Parts) {
    this.#parts = parts;
    this.#trees = new TreeReader(treeBlocksOf(parts.copies));
  }

  static async open(
    control: ReadingControl,
    reading: Reading,
    signal: AbortSignal,
  ): Promise<RepositoryReader> {
    const troubles: string[] = [];
    const bench = new Workbench({
      signal,
      log: (_, message) => void troubles.push(message),
      meter: newMeter(),
    });
    const copies = await bench.copies(reading.sources, reading.keys);
    addAbortListener(signal, () => bench[Symbol.dispose]());
    return new RepositoryReader({ control, reading, bench, copies, troubles });
  }

  point(snapshot: Snapshot): PointTree {
    return { trees: this.#trees, snapshot, repositoryId: this.#parts.reading.keys.repositoryId };
  }

  noteInconsistent(path: BytePath): void {
    this.#inconsistent.push(spell(path));
  }

  /** However the work ends, the server hears of any damage before it hears the result. */
  async reporting<Result>(work: Promise<Result>): Promise<Result> {
    try {
      return await work;
    } finally {
      await this.#report();
    }
  }

  async *bytesOf(segments: AsyncIterable<Segment>): AsyncGenerator<Uint8Array> {
    const { control, reading, copies, bench } = this.#parts;
    const unwrap: UnwrapKeys = (keys) => control.unwrapKeys({ readingId: reading.id, keys });
    try {
      for await (const bytes of download(segments, { copies, unwrap, signal: bench.run.signal })) {
        await this.#report();
        yield bytes;
      }
    } finally {
      await this.#report();
    }
  }

  /** Every damaged pack comes with a trouble, so with none there is no new damage. */
  async #report(): Promise<void> {
    const { control, reading, bench, troubles } = this.#parts;
    if (troubles.length + this.#inconsistent.length === 0 || bench.run.signal.aborted) return;
    await control.report({
      readingId: reading.id,
      troubles: troubles.splice(0),
      inconsistent: this.#inconsistent.splice(0),
      packs: bench.findings,
    });
  }
}
