import { corrupt } from './corrupt.ts';

/** A Buffer over the same memory. Buffers arrive in another thread as plain Uint8Arrays. */
export function asBuffer(bytes: Uint8Array): Buffer {
  return Buffer.isBuffer(bytes) ? bytes : Buffer.from(bytes.buffer, bytes.byteOffset, bytes.byteLength);
}

/** Buffer's own methods for 64 bits work through several BigInts. */
const WORD = new DataView(new ArrayBuffer(8));

/** Up to this length, a loop is quicker than a call into Node. */
const SHORT_STRING = 32;

/** Writes the primitives of the format. Strings are bytes, one character each. */
export class BinaryWriter {
  #buffer: Buffer = Buffer.allocUnsafe(512);
  #length = 0;

  get length(): number {
    return this.#length;
  }

  /** Unsigned LEB128. Division, because shifts stop at 32 bits. */
  varint(value: number): void {
    this.#reserve(8);
    let rest = value;
    for (; rest >= 0x80; rest = Math.floor(rest / 0x80)) this.#buffer[this.#length++] = (rest % 0x80) | 0x80;
    this.#buffer[this.#length++] = rest;
  }

  uint64(value: bigint): void {
    this.#reserve(8);
    WORD.setBigUint64(0, value, true);
    for (let at = 0; at < 8; at++) this.#buffer[this.#length++] = WORD.getUint8(at);
  }

  fixed(bytes: string): void {
    this.#reserve(bytes.length);
    if (bytes.length > SHORT_STRING) this.#length += this.#buffer.write(bytes, this.#length, 'latin1');
    else for (let at = 0; at < bytes.length; at++) this.#buffer[this.#length++] = bytes.charCodeAt(at);
  }

  sized(bytes: string): void {
    this.varint(bytes.length);
    this.fixed(bytes);
  }

  list<Item>(items: readonly Item[], write: (item: Item) => void): void {
    this.varint(items.length);
    for (const item of items) write(item);
  }

  clone(): BinaryWriter {
    const clone = new BinaryWriter();
    clone.#buffer = Buffer.from(this.#buffer);
    clone.#length = this.#length;
    return clone;
  }

  /** What was written, valid until the next write. The writer starts again empty. */
  take(): Buffer {
    const written = this.#buffer.subarray(0, this.#length);
    this.#length = 0;
    return written;
  }

  #reserve(extra: number): void {
    if (this.#length + extra <= this.#buffer.length) return;
    const larger = Buffer.allocUnsafe((this.#length + extra) * 2);
    this.#buffer.copy(larger, 0, 0, this.#length);
    this.#buffer = larger;
  }
}

/** Reads what BinaryWriter wrote. Any bytes at all end in a value or in `restore_corrupt`. */
export class BinaryReader {
  readonly #bytes: Buffer;
  readonly #view: DataView;
  readonly #what: string;
  #offset = 0;

  constructor(bytes: Uint8Array, what: string) {
    this.#bytes = asBuffer(bytes);
    this.#view = new DataView(bytes.buffer, bytes.byteOffset, bytes.length);
    this.#what = what;
  }

  get done(): boolean {
    return this.#offset === this.#bytes.length;
  }

  varint(max = Number.MAX_SAFE_INTEGER): number {
    let value = 0;
    for (let scale = 1; scale <= 2 ** 49; scale *= 0x80) {
      const byte = this.#bytes[this.#advance(1)] ?? 0;
      value += (byte & 0x7f) * scale;
      if (byte >= 0x80) continue;
      this.check(value <= max, 'a number is too large');
      return value;
    }
    return this.fail('a number is too long');
  }

  uint64(): bigint {
    return this.#view.getBigUint64(this.#advance(8), true);
  }

  fixed(length: number): string {
    const start = this.#advance(length);
    return this.#bytes.toString('latin1', start, start + length);
  }

  sized(): string {
    return this.fixed(this.varint());
  }

  /** Grows as items are read, so a false count runs out of bytes before it can claim memory. */
  list<Item>(read: () => Item, max?: number): Item[] {
    const items: Item[] = [];
    for (let left = this.varint(max); left > 0; left--) items.push(read());
    return items;
  }

  choice<Choice>(choices: readonly Choice[]): Choice {
    return choices[this.varint()] ?? this.fail('a code is unknown');
  }

  end(): void {
    this.check(this.done, 'bytes follow its end');
  }

  check(holds: boolean, problem: string): void {
    if (!holds) this.fail(problem);
  }

  fail(problem: string): never {
    throw corrupt(`${this.#what} is damaged: ${problem}.`);
  }

  #advance(length: number): number {
    this.check(length <= this.#bytes.length - this.#offset, 'it ends early');
    this.#offset += length;
    return this.#offset - length;
  }
}
