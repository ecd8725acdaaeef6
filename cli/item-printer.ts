import { toErrorInfo } from '../domain/errors.ts';
import { isJsonMode, printPart } from './output.ts';
import { printable, printableJson } from './printable.ts';

/** Prints a list of any length as it arrives. With --json it is still one document, `{"items": [...], ...}`. */
export class ItemPrinter<Item> {
  readonly #lineOf: (item: Item) => string;
  readonly #signal: AbortSignal;
  #count = 0;

  constructor(lineOf: (item: Item) => string, signal: AbortSignal) {
    this.#signal = signal;
    this.#lineOf = lineOf;
  }

  get count(): number {
    return this.#count;
  }

  /** Returns false once nobody is reading. */
  async add(items: readonly Item[]): Promise<boolean> {
    if (items.length === 0) return true;
    const isFirst = this.#count === 0;
    this.#count += items.length;
    if (!isJsonMode()) return this.#print(items.map((item) => `${printable(this.#lineOf(item))}\n`).join(''));

    const documents = items.map((item) => `    ${printable(JSON.stringify(item))}`);
    return this.#print(`${isFirst ? '{\n  "items": [' : ','}\n${documents.join(',\n')}`);
  }

  /** `fields` follow the items in the document, and `lines` on a terminal. */
  async end(fields: object, lines: readonly string[] = []): Promise<void> {
    if (!isJsonMode()) await this.#print(lines.map((line) => `${printable(line)}\n`).join(''));
    else if (this.#count === 0) await this.#print(`${printableJson({ items: [], ...fields })}\n`);
    else await this.#print(`\n  ],${printableJson(fields).slice(1)}\n`);
  }

  /** Runs `work`, which adds the items. If it fails midway, the document that was begun ends with the error. */
  async during<Result>(work: () => Promise<Result>): Promise<Result> {
    try {
      return await work();
    } catch (error) {
      const { code, message, hint = '' } = toErrorInfo(error);
      if (this.#count > 0) await this.end({ error: { code, message, hint } });
      throw error;
    }
  }

  #print(text: string): Promise<boolean> {
    return printPart(text, this.#signal);
  }
}
