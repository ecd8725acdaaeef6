import { totalLength } from '../format/block.ts';
import type { Content } from '../format/content.ts';
import { type Entry, isFile } from '../format/entry.ts';
import { ListingBuilder } from '../format/listing-builder.ts';
import type { ChunkStore } from './chunk-store.ts';
import type { Tally } from './tally.ts';

/** How far the walk may run ahead of the packers' results. */
const MAX_WAITING = 4096;

/** One thing that the walk met. A `later` entry is asked for only when its turn comes. */
export type Step =
  | { readonly kind: 'entry'; readonly entry: Entry }
  | { readonly kind: 'later'; readonly entry: () => Promise<Entry | undefined> }
  | { readonly kind: 'enter' }
  | { readonly kind: 'leave'; readonly entry: Entry }
  | { readonly kind: 'call'; readonly call: () => void };

/** Builds the trees from the walk's steps in their order, so it holds only the folders now open. */
export class TreeAssembler {
  readonly #store: ChunkStore;
  readonly #tally: Tally;
  readonly #waiting: Step[] = [];
  readonly #outer: ListingBuilder[] = [];
  #listing: ListingBuilder;

  constructor(store: ChunkStore, tally: Tally) {
    this.#store = store;
    this.#tally = tally;
    this.#listing = this.#newListing();
  }

  async push(step: Step): Promise<void> {
    if (this.#waiting.push(step) >= 2 * MAX_WAITING) await this.#take(MAX_WAITING);
  }

  /** The content of the folder `/`. */
  async finish(): Promise<Content> {
    await this.#take(this.#waiting.length);
    return this.#listing.finish();
  }

  async #take(steps: number): Promise<void> {
    for (const step of this.#waiting.splice(0, steps)) {
      if (step.kind === 'entry') this.#add(step.entry);
      else if (step.kind === 'later') this.#add(await step.entry());
      else if (step.kind === 'enter') this.#enter();
      else if (step.kind === 'leave') this.#leave(step.entry);
      else step.call();
    }
    await this.#store.keepPace();
  }

  #add(entry: Entry | undefined): void {
    if (!entry) return;
    this.#listing.add(entry);
    this.#tally.files++;
    if (isFile(entry)) this.#tally.bytes += totalLength(entry.content.pieces);
  }

  #enter(): void {
    this.#outer.push(this.#listing);
    this.#listing = this.#newListing();
  }

  #leave(folder: Entry): void {
    const content = this.#listing.finish();
    this.#listing = this.#outer.pop() as ListingBuilder;
    this.#listing.add({ ...folder, content });
    this.#tally.folders++;
  }

  #newListing(): ListingBuilder {
    return new ListingBuilder((bytes) => this.#store.add(bytes));
  }
}
