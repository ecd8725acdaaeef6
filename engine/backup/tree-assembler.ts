import { totalLength } from '../format/block.ts';
import type { Content } from '../format/content.ts';
import { type Entry, isFile } from '../format/entry.ts';
import { ListingBuilder } from '../format/listing-builder.ts';
import type { OpenFolder } from '../system/open-folder.ts';
import { giveWay } from '../threads/give-way.ts';
import type { PendingEntry } from './careful-reader.ts';
import type { ChunkStore } from './chunk-store.ts';
import type { Tally } from './tally.ts';

/** How far the walk may run ahead of the packers' results, and how many folders it may leave open so. */
const MAX_WAITING = 4096;
const MAX_OPEN_FOLDERS = 128;

/** Steps that need no waiting still stop this often, for a cancel to be heard and the trees to be stored. */
const STEPS_BETWEEN_PAUSES = 512;

/** One thing that the walk met. A `later` entry is asked for only when its turn comes. */
export type Step =
  | { readonly kind: 'entry'; readonly entry: Entry }
  | { readonly kind: 'later'; readonly entry: PendingEntry }
  | { readonly kind: 'enter'; readonly entry: Entry }
  | { readonly kind: 'leave'; readonly folder: OpenFolder };

interface Level {
  readonly outer: ListingBuilder;
  readonly entry: Entry;
}

/** Builds the trees from the walk's steps in their order, so it holds only the folders now open. */
export class TreeAssembler {
  readonly #store: ChunkStore;
  readonly #tally: Tally;
  readonly #waiting: Step[] = [];
  readonly #levels: Level[] = [];
  #listing: ListingBuilder;
  #openFolders = 0;
  #sincePause = 0;

  constructor(store: ChunkStore, tally: Tally) {
    this.#store = store;
    this.#tally = tally;
    this.#listing = this.#newListing();
  }

  get isBehind(): boolean {
    if (this.#waiting.length === 0) return this.#sincePause >= STEPS_BETWEEN_PAUSES;
    return this.#waiting.length >= MAX_WAITING || this.#openFolders >= MAX_OPEN_FOLDERS;
  }

  push(step: Step): void {
    if (step.kind === 'leave') this.#openFolders++;
    // Where nothing has changed no step has to wait, and the collector need not carry any.
    if (step.kind === 'later' || this.#waiting.length > 0) this.#waiting.push(step);
    else this.#apply(step);
    this.#sincePause++;
  }

  /** Takes only the oldest steps, so that the packers still have work while the walk goes on. */
  catchUp(): Promise<void> {
    return this.#take(Math.ceil(this.#waiting.length / 8));
  }

  drain(): Promise<void> {
    return this.#take(this.#waiting.length);
  }

  /** The content of the folder `/`, as if the walk had ended at the last step taken. */
  rootSoFar(): Content {
    return this.#levels.reduceRight((content, { outer, entry }) => {
      const listing = outer.clone();
      listing.add({ ...entry, content });
      return listing.finish();
    }, this.#listing.clone().finish());
  }

  async #take(steps: number): Promise<void> {
    for (const step of this.#waiting.splice(0, steps)) {
      if (step.kind !== 'later') {
        this.#apply(step);
        continue;
      }
      const entry = step.entry();
      this.#add(entry instanceof Promise ? await entry : entry);
    }
    this.#sincePause = 0;
    await this.#store.keepPace();
    await giveWay();
  }

  #apply(step: Exclude<Step, { kind: 'later' }>): void {
    if (step.kind === 'entry') this.#add(step.entry);
    else if (step.kind === 'enter') this.#enter(step.entry);
    else this.#leave(step.folder);
  }

  #add(entry: Entry | undefined): void {
    if (!entry) return;
    this.#listing.add(entry);
    this.#tally.files++;
    if (isFile(entry)) this.#tally.bytes += totalLength(entry.content.pieces);
  }

  #enter(entry: Entry): void {
    this.#levels.push({ outer: this.#listing, entry });
    this.#listing = this.#newListing();
  }

  #leave(folder: OpenFolder): void {
    folder.close();
    this.#openFolders--;

    const { outer, entry } = this.#levels.pop() as Level;
    outer.add({ ...entry, content: this.#listing.finish() });
    this.#listing = outer;
    this.#tally.folders++;
  }

  #newListing(): ListingBuilder {
    return new ListingBuilder((bytes) => this.#store.add(bytes));
  }
}
