import ignore, { type Ignore } from 'ignore';
import { type BytePath, toText } from '../system/byte-path.ts';

/** The matcher remembers every path it is shown, so it is made afresh after this many. */
const PATHS_PER_MATCHER = 20_000;

/** The exclude patterns, as a .gitignore in one of the source's folders. */
export class Exclusions {
  readonly #prefixLength: number;
  readonly #patterns: readonly string[];
  #matcher: Ignore | undefined;
  #asked = 0;

  constructor(folder: BytePath, patterns: readonly string[]) {
    const prefix = folder === '/' ? '/' : `${folder}/`;
    const prefixText = toText(prefix);
    this.#prefixLength = prefix.length;

    // People write /home/ann/cache for a source of /home, and mean that very path.
    this.#patterns = patterns.map((pattern) => {
      const negation = pattern.startsWith('!') ? '!' : '';
      const isFullPath = pattern.startsWith(prefixText, negation.length);
      return isFullPath ? `${negation}/${pattern.slice(negation.length + prefixText.length)}` : pattern;
    });
  }

  excludes(path: BytePath, isFolder: boolean): boolean {
    if (this.#patterns.length === 0) return false;
    if (!this.#matcher || ++this.#asked % PATHS_PER_MATCHER === 0) {
      this.#matcher = ignore({ ignorecase: false, allowRelativePaths: true }).add(this.#patterns);
    }
    return this.#matcher.ignores(toText(path.slice(this.#prefixLength)) + (isFolder ? '/' : ''));
  }
}
