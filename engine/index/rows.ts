import { ID_BYTES } from '../crypto/hash.ts';

/** Only address space: memory is taken as the buffer grows. It allows some 119 million chunks. */
const MAX_BYTES = 2 ** 32;

const GROWTH_BYTES = 256 * 1024;

/** Word 0 of the buffer counts the rows. */
const HEADER_WORDS = 1;

/** A 32-byte ID takes the first words of a row that has one. */
export const ID_WORDS = ID_BYTES / 4;

/** Rows of 32-bit words in shared memory that grows in place, so it is never copied or held twice. */
export class Rows {
  readonly buffer: SharedArrayBuffer;
  readonly #width: number;
  // Views of a fixed length, made again after growth: those that track it are some fifty times slower.
  #words = new Uint32Array<ArrayBufferLike>(new ArrayBuffer(0));
  #bytes: Buffer = Buffer.alloc(0);

  constructor(width: number, buffer = new SharedArrayBuffer(4096, { maxByteLength: MAX_BYTES })) {
    this.#width = width;
    this.buffer = buffer;
    this.#view();
  }

  get count(): number {
    return this.#words[0] as number;
  }

  /** Adds rows of zeros, and returns the number of the first. */
  append(rows = 1): number {
    const first = this.count;
    const end = this.#at(first + rows, 0);
    if (end > this.#words.length) {
      if (end * 4 > this.buffer.byteLength) this.buffer.grow(end * 4 + GROWTH_BYTES);
      this.#view();
    }
    this.#words[0] = first + rows;
    return first;
  }

  /** Takes in the rows that another thread has added. */
  refresh(): void {
    if (this.#at(this.count, 0) > this.#words.length) this.#view();
  }

  zero(): void {
    this.#words.fill(0, HEADER_WORDS, this.#at(this.count, 0));
  }

  get(row: number, field: number): number {
    return this.#words[this.#at(row, field)] as number;
  }

  set(row: number, field: number, value: number): void {
    this.#words[this.#at(row, field)] = value;
  }

  id(row: number, encoding: 'latin1' | 'hex'): string {
    const start = this.#at(row, 0) * 4;
    return this.#bytes.toString(encoding, start, start + ID_BYTES);
  }

  setHexId(row: number, id: string): void {
    this.#bytes.write(id, this.#at(row, 0) * 4, ID_BYTES, 'hex');
  }

  /** In a field that never falls from row to row: the last row where it is at most `value`. */
  lastAtMost(field: number, value: number): number {
    let low = 0;
    for (let high = this.count - 1; low < high; ) {
      const middle = (low + high + 1) >>> 1;
      if (this.get(middle, field) <= value) low = middle;
      else high = middle - 1;
    }
    return low;
  }

  #at(row: number, field: number): number {
    return HEADER_WORDS + row * this.#width + field;
  }

  #view(): void {
    const length = this.buffer.byteLength;
    this.#words = new Uint32Array(this.buffer, 0, length / 4);
    this.#bytes = Buffer.from(this.buffer, 0, length);
  }
}
