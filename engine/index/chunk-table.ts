import { randomInt } from 'node:crypto';
import type { ChunkId } from '../crypto/hash.ts';
import { ID_WORDS, Rows } from './rows.ts';

export interface ChunkTableMemory {
  readonly rows: SharedArrayBuffer;
  readonly slots: SharedArrayBuffer;
  readonly secret: number;
}

export const NO_ROW = -1;

const VALUE = ID_WORDS;
const MAX_LOAD = 0.7;
const GROWTH = 1.5;
const FIRST_SLOTS = 1000;

function wordOf(id: ChunkId, word: number): number {
  const at = word * 4;
  const low = id.charCodeAt(at) | (id.charCodeAt(at + 1) << 8) | (id.charCodeAt(at + 2) << 16);
  return (low | (id.charCodeAt(at + 3) << 24)) >>> 0;
}

/** Scaled, since the remainder of a number above 2^31 is a slow call in V8. */
const homeOf = (word: number, slots: number): number => ((word / 2 ** 32) * slots) | 0;

/** A forged table may name any IDs. Were their slots foreseeable, it could crowd them into one endless run. */
function mix(hash: number, word: number, secret: number): number {
  const product = Math.imul(hash ^ word, secret);
  return (product ^ (product >>> 15)) >>> 0;
}

/**
 * A hash table from chunk ID to one 32-bit value, with rows numbered in the order they were added.
 * A chunk costs 36 bytes for its row and at most 4 / (0.7 / 1.5) = 8.6 for slots.
 */
export class ChunkTable {
  readonly #rows: Rows;
  /** Open addressing. A slot holds a row's number plus one. */
  readonly #slots: Rows;
  readonly #secret: number;

  constructor(memory?: ChunkTableMemory) {
    this.#rows = new Rows(ID_WORDS + 1, memory?.rows);
    this.#slots = new Rows(1, memory?.slots);
    this.#secret = memory?.secret ?? randomInt(2 ** 32) | 0x4000_0001;
    if (memory === undefined) this.#slots.append(FIRST_SLOTS);
  }

  get memory(): ChunkTableMemory {
    return { rows: this.#rows.buffer, slots: this.#slots.buffer, secret: this.#secret };
  }

  get count(): number {
    return this.#rows.count;
  }

  refresh(): void {
    this.#rows.refresh();
    this.#slots.refresh();
  }

  /** The newest row with this ID, or NO_ROW. */
  find(id: ChunkId): number {
    return this.#slots.get(this.#slotOf(id), 0) - 1;
  }

  /** Appends a row. Returns the earlier row with the same ID that it now hides, or NO_ROW. */
  add(id: ChunkId, value: number): number {
    if (this.count >= this.#slots.count * MAX_LOAD) this.#grow();

    const slot = this.#slotOf(id);
    const hidden = this.#slots.get(slot, 0) - 1;
    const row = this.#rows.append();
    for (let word = 0; word < ID_WORDS; word++) this.#rows.set(row, word, wordOf(id, word));
    this.#rows.set(row, VALUE, value);
    this.#slots.set(slot, 0, row + 1);
    return hidden;
  }

  id(row: number): ChunkId {
    return this.#rows.id(row, 'latin1');
  }

  value(row: number): number {
    return this.#rows.get(row, VALUE);
  }

  setValue(row: number, value: number): void {
    this.#rows.set(row, VALUE, value);
  }

  /** The slot that holds the ID, or the empty one where it belongs. */
  #slotOf(id: ChunkId): number {
    const size = this.#slots.count;
    const first = wordOf(id, 0);
    let hash = this.#secret;
    for (let word = 0; word < ID_WORDS; word++) hash = mix(hash, wordOf(id, word), this.#secret);
    for (let slot = homeOf(hash, size); ; slot = slot + 1 === size ? 0 : slot + 1) {
      const row = this.#slots.get(slot, 0) - 1;
      if (row === NO_ROW || (this.#rows.get(row, 0) === first && this.#restMatches(row, id))) return slot;
    }
  }

  #restMatches(row: number, id: ChunkId): boolean {
    for (let word = 1; word < ID_WORDS; word++) {
      if (this.#rows.get(row, word) !== wordOf(id, word)) return false;
    }
    return true;
  }

  #grow(): void {
    // A row that a newer one hides has no slot, and gets none. The first flag is that of the empty slots.
    const hasSlot = new Uint8Array(this.count + 1);
    for (let slot = 0; slot < this.#slots.count; slot++) hasSlot[this.#slots.get(slot, 0)] = 1;
    this.#slots.zero();
    this.#slots.append(Math.ceil(this.#slots.count * (GROWTH - 1)));

    const size = this.#slots.count;
    for (let row = 0; row < this.count; row++) {
      if (!hasSlot[row + 1]) continue;
      let hash = this.#secret;
      for (let word = 0; word < ID_WORDS; word++) hash = mix(hash, this.#rows.get(row, word), this.#secret);
      let slot = homeOf(hash, size);
      while (this.#slots.get(slot, 0) !== 0) slot = slot + 1 === size ? 0 : slot + 1;
      this.#slots.set(slot, 0, row + 1);
    }
  }
}
