// Globs are matched directly. As regular expressions, a few stars could hold up the server's event loop for hours.
import { charactersOf, unspell } from '../../domain/path-spelling.ts';
import type { BytePath } from '../system/byte-path.ts';

const STAR = Symbol('any characters');
const GLOBSTAR = Symbol('any folders');

/** An escaped wildcard, a set such as `[!a-z]`, or any one character. */
const TOKEN = /\\[*?[]|\[[!^]?\]?(?:\[:[a-z]+:\]|[^\]])*\]|./gsu;
const MEMBER = /\[:([a-z]+):\]|(.)(?:-(.))?/gsu;

/** What `[[:digit:]]` and its kin stand for. */
const CLASSES: ReadonlyMap<string, RegExp> = new Map([
  ['alnum', /[\p{L}0-9]/u],
  ['alpha', /\p{L}/u],
  ['blank', /[ \t]/],
  ['cntrl', /\p{Cc}/u],
  ['digit', /[0-9]/],
  ['graph', /[^\p{C}\s]/u],
  ['lower', /\p{Ll}/u],
  ['print', /\P{C}/u],
  ['punct', /[\p{P}\p{S}]/u],
  ['space', /\s/],
  ['upper', /\p{Lu}/u],
  ['xdigit', /[0-9a-f]/i],
]);

type Token = typeof STAR | ((character: string) => boolean);
type Part = typeof GLOBSTAR | ((name: string) => boolean);

/** How far along the pattern a path has got. There may be several ways, and none means that it never will match. */
export type Progress = readonly number[];

/** A pattern for paths, tried one name at a time, so that a search need not enter folders that cannot match. */
export class Glob {
  readonly start: Progress;
  readonly #parts: readonly Part[];
  readonly #onlyFolders: boolean;
  readonly #fold: (characters: string) => string;

  /** `pattern` is spelled as paths are. Unless it starts with a slash, it matches at any depth. */
  constructor(pattern: string, ignoreCase: boolean) {
    this.#fold = ignoreCase ? foldCase : (characters) => characters;
    const folded = this.#fold(charactersOf(unspell(pattern)));
    // Folded names have no capitals left.
    const names = (ignoreCase ? folded.replaceAll('[:upper:]', '[:lower:]') : folded).split('/');
    const parts = names.filter((name) => name !== '' && name !== '.').map(partOf);
    // `a/**` is what is in `a`, and not `a` itself.
    if (parts.at(-1) === GLOBSTAR) parts.push(() => true);

    this.#parts = pattern.startsWith('/') ? parts : [GLOBSTAR, ...parts];
    this.#onlyFolders = pattern.endsWith('/');
    this.start = this.#skipping([0]);
  }

  step(progress: Progress, name: BytePath): Progress {
    const characters = this.#fold(charactersOf(name));
    return this.#skipping(
      progress.flatMap((at) => {
        const part = this.#parts[at];
        if (part === GLOBSTAR) return at;
        return part?.(characters) ? at + 1 : [];
      }),
    );
  }

  matches(progress: Progress, isFolder: boolean): boolean {
    return progress.includes(this.#parts.length) && (isFolder || !this.#onlyFolders);
  }

  mayMatchBelow(progress: Progress): boolean {
    return progress.some((at) => at < this.#parts.length);
  }

  /** `**` also stands for no folder at all. */
  #skipping(places: readonly number[]): Progress {
    const all = new Set(places);
    for (const at of all) if (this.#parts[at] === GLOBSTAR) all.add(at + 1);
    return [...all];
  }
}

/** A final sigma has a small letter of its own, which depends on what follows it. */
const foldCase = (characters: string): string => characters.toLowerCase().replaceAll('ς', 'σ');

/** A name that is pasted in finds itself, whatever wildcards it holds. */
function partOf(pattern: string): Part {
  if (pattern === '**') return GLOBSTAR;
  if (!/[*?[]/.test(pattern)) return (name) => name === pattern;
  const tokens = Array.from(pattern.matchAll(TOKEN), ([token]) => tokenOf(token));
  return (name) => name === pattern || matchesAll(tokens, [...name]);
}

function tokenOf(token: string): Token {
  if (token === '*') return STAR;
  if (token === '?') return () => true;
  if (token.startsWith('[') && token.length > 1) return setOf(token.slice(1, -1));
  const literal = token.replace(/^\\(?=.)/, '');
  return (character) => character === literal;
}

function setOf(members: string): Token {
  const isNegated = /^[!^]/.test(members);
  const tests = Array.from(members.slice(isNegated ? 1 : 0).matchAll(MEMBER), memberOf);
  return (character) => isNegated !== tests.some((test) => test(character));
}

function memberOf([, name, low = '', high = low]: RegExpMatchArray): (character: string) => boolean {
  if (name !== undefined) return (character) => CLASSES.get(name)?.test(character) ?? false;
  return (character) => character >= low && character <= high;
}

/** Only the latest star is ever tried again, so the time is at most the product of the two lengths. */
function matchesAll(tokens: readonly Token[], characters: readonly string[]): boolean {
  let [next, read] = [0, 0];
  let star: { readonly next: number; read: number } | undefined;

  while (read < characters.length) {
    const token = tokens[next++];
    if (token === STAR) star = { next, read };
    else if (token?.(characters[read] as string)) read++;
    else if (star) [next, read] = [star.next, ++star.read];
    else return false;
  }
  return tokens.slice(next).every((token) => token === STAR);
}
