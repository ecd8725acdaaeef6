import { randomInt } from 'node:crypto';

/** Keeps a uniform random sample of a stream whose length is not known (reservoir sampling). */
export class Sample<Item> {
  readonly items: Item[] = [];
  readonly #size: number;
  #seen = 0;

  constructor(size: number) {
    this.#size = size;
  }

  offer(item: Item): void {
    const place = this.#seen < this.#size ? this.#seen : randomInt(this.#seen + 1);
    this.#seen++;
    if (place < this.#size) this.items[place] = item;
  }
}
