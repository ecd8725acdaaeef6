import type { Snapshot } from '../../domain/snapshot.ts';
import { totalLength } from '../format/block.ts';
import { corrupt } from '../format/corrupt.ts';
import { type Entry, isFile } from '../format/entry.ts';

/**
 * What one walk may still meet. Listings can share chunks, so a few forged ones can unfold into more paths
 * and bytes than any job could get through. The sizes in the manifest, which people see, set the limit.
 */
export class Allowance {
  #entries: number;
  #bytes: number;

  constructor({ files, folders, bytes }: Snapshot['sizes']) {
    this.#entries = files + folders;
    // The largest count stands for that or more.
    this.#bytes = bytes === Number.MAX_SAFE_INTEGER ? Number.POSITIVE_INFINITY : bytes;
  }

  spend(entries: readonly Entry[]): void {
    this.#entries -= entries.length;
    for (const entry of entries) if (isFile(entry)) this.#bytes -= totalLength(entry.content.pieces);
    if (this.#entries < 0 || this.#bytes < 0)
      throw corrupt('The restore point is damaged: it holds more than its manifest says.');
  }
}
