import ignore, { type Ignore } from 'ignore';
import { EXCLUDE_TEMPLATES } from '../../domain/exclude-templates.ts';
import type { FilesSource } from '../../domain/policy.ts';
import { type BytePath, toText } from '../system/byte-path.ts';

/** The matcher remembers every path it is shown, so it is made afresh after this many. */
const PATHS_PER_MATCHER = 20_000;

interface Pattern {
  readonly pattern: string;
  /** The rule, in words. */
  readonly mark: string;
}

/** The templates and then the exclude patterns, as one .gitignore in one of the source's folders. */
export class Patterns {
  readonly #prefixLength: number;
  readonly #patterns: readonly Pattern[];
  #matcher: Ignore | undefined;
  #asked = 0;

  constructor(folder: BytePath, source: FilesSource) {
    const prefix = folder === '/' ? '/' : `${folder}/`;
    const prefixText = toText(prefix);
    this.#prefixLength = prefix.length;
    this.#patterns = [
      ...source.excludeTemplates.flatMap((name) =>
        EXCLUDE_TEMPLATES[name]
          .filter((pattern) => appliesBelow(prefixText, pattern))
          .map((pattern) => ({
            pattern: relativeTo(prefixText, pattern),
            mark: `template ${name}: ${pattern}`,
          })),
      ),
      ...source.exclude.map((pattern) => ({
        pattern: relativeTo(prefixText, pattern),
        mark: `pattern ${pattern}`,
      })),
    ];
  }

  ruleFor(path: BytePath, isFolder: boolean): string | undefined {
    if (this.#patterns.length === 0) return undefined;
    if (!this.#matcher || ++this.#asked % PATHS_PER_MATCHER === 0) {
      this.#matcher = ignore({ ignorecase: false, allowRelativePaths: true }).add(this.#patterns);
    }
    return this.#matcher.test(toText(path.slice(this.#prefixLength)) + (isFolder ? '/' : '')).rule?.mark;
  }
}

/** A template's full paths start at `/`, and never empty a folder that was asked for by name. */
function appliesBelow(prefix: string, pattern: string): boolean {
  return !pattern.startsWith('/') || (pattern.startsWith(prefix) && pattern !== `${prefix}*`);
}

/** People write /home/ann/cache for a source of /home, and mean that very path. */
function relativeTo(prefix: string, pattern: string): string {
  const negation = pattern.startsWith('!') ? '!' : '';
  const isFullPath = pattern.startsWith(prefix, negation.length);
  return isFullPath ? `${negation}/${pattern.slice(negation.length + prefix.length)}` : pattern;
}
