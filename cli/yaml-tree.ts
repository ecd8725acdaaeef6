import {
  type Alias,
  isAlias,
  isMap,
  isScalar,
  isSeq,
  type Pair,
  type ParsedNode,
  type Scalar,
  visit,
  type YAMLMap,
} from 'yaml';
import type { Issue } from '../domain/errors.ts';
import { FileMistakes, type Mistake } from './file-mistakes.ts';
import { MAX_FILE_BYTES, type TextFile } from './text-file.ts';
import { type Environment, expandVariables, showBraces } from './variables.ts';
import { parseYaml, type YamlSyntax } from './yaml-syntax.ts';

type Path = Issue['path'];
type Entry = Pair<ParsedNode, ParsedNode | null>;

/** A value with its aliases and variables resolved. Under a key, `line` is that of the key. */
export type YamlValue = { readonly line: number } & (
  | { readonly kind: 'map'; readonly entries: ReadonlyMap<string, YamlValue> }
  | { readonly kind: 'list'; readonly items: readonly YamlValue[] }
  | { readonly kind: 'text'; readonly text: string }
  | { readonly kind: 'empty' }
  /** It has a mistake that is already reported. */
  | { readonly kind: 'unreadable' }
);

export interface YamlTree {
  readonly root: YamlValue;
  readonly mistakes: readonly Mistake[];
}

/** Deeper than any valid file. It also stops an alias that holds itself. */
const MAX_DEPTH = 32;

/** What a value adds to the request at the least: two quotes or brackets, and a comma. */
const VALUE_BYTES = 3;

const NULL = /^(|~|null|Null|NULL)$/;
const CORE_TAG = /^tag:yaml\.org,2002:(str|int|float|bool|map|seq)$/;

export function readYamlTree(file: TextFile, environment: Environment): YamlTree {
  return new TreeReader(file.name, parseYaml(file), environment).read();
}

/** The value at a path, or else the nearest one above it. */
export function nearestValue(root: YamlValue, path: Path): YamlValue {
  let value = root;
  for (const part of path) {
    let child: YamlValue | undefined;
    if (value.kind === 'map') child = value.entries.get(String(part));
    if (value.kind === 'list') child = value.items[Number(part)];
    if (!child) break;
    value = child;
  }
  return value;
}

class TreeReader {
  readonly #name: string;
  readonly #syntax: YamlSyntax;
  readonly #environment: Environment;
  readonly #anchored: ReadonlyMap<Alias, ParsedNode | undefined>;
  /** By line and message, so that a mistake under an anchor is told once and not for each alias. */
  readonly #mistakes = new Map<string, Mistake>();
  #bytes = 0;

  constructor(name: string, syntax: YamlSyntax, environment: Environment) {
    this.#name = name;
    this.#syntax = syntax;
    this.#environment = environment;
    this.#anchored = resolveAliases(syntax.root);
  }

  read(): YamlTree {
    const root = this.#value(this.#syntax.root, [], 0);
    return { root, mistakes: [...this.#mistakes.values()] };
  }

  #value(node: ParsedNode | null, path: Path, depth: number): YamlValue {
    if (node === null) return { kind: 'empty', line: 1 };
    const line = this.#syntax.lineAt(node.range[0]);
    this.#spend(VALUE_BYTES, line);
    if (depth > MAX_DEPTH) this.#giveUp(line, 'the values are nested too deeply, or an alias holds itself');

    if (isAlias(node)) {
      const anchored = this.#anchored.get(node);
      if (anchored) return { ...this.#value(anchored, path, depth + 1), line };
      return this.#refuse(
        line,
        path,
        'is an alias with no anchor above it; text that starts with * needs quotes',
      );
    }
    // An exclusion such as !keep.log, or a password, would otherwise vanish as a tag.
    if (node.tag && !CORE_TAG.test(node.tag))
      return this.#refuse(line, path, 'starts with !, so it needs quotes');

    if (isMap(node)) return { kind: 'map', line, entries: this.#entries(node, path, depth) };
    if (!isSeq(node)) return this.#scalar(node, line, path);
    return {
      kind: 'list',
      line,
      items: node.items.map((item, at) => this.#value(item, [...path, at], depth + 1)),
    };
  }

  #scalar(node: Scalar.Parsed, line: number, path: Path): YamlValue {
    const typed = showBraces(node.source);
    if (node.type === 'PLAIN' && !node.tag && NULL.test(typed)) {
      return node.anchor && typed === ''
        ? this.#refuse(line, path, 'starts with &, so it needs quotes')
        : { kind: 'empty', line };
    }

    const { text, problems } = expandVariables(typed, this.#environment);
    this.#spend(Math.max(text.length, typed.length), line);
    for (const problem of problems) this.#refuse(line, path, problem);
    return problems.length > 0 ? { kind: 'unreadable', line } : { kind: 'text', line, text };
  }

  #entries(node: YAMLMap.Parsed, path: Path, depth: number): Map<string, YamlValue> {
    const entries = new Map<string, YamlValue>();
    for (const entry of node.items) {
      const line = this.#syntax.lineAt(entry.key.range[0]);
      const key = this.#key(entry, line, path);
      if (key === undefined) continue;

      const earlier = entries.get(key);
      if (earlier) this.#refuse(line, [...path, key], `is given twice, first on line ${earlier.line}`);
      else entries.set(key, { ...this.#value(entry.value, [...path, key], depth + 1), line });
    }
    return this.#merged(entries, path);
  }

  /** A stray comma or a missing space turns part of a secret into a key, so an odd key is not quoted. */
  #key({ key, value }: Entry, line: number, path: Path): string | undefined {
    const text = isScalar(key) ? key.source : '';
    this.#spend(VALUE_BYTES + text.length, line);
    if (value !== null && /^(<<|[\w.-][\w .-]*)$/.test(text)) return text;

    const message =
      'has an entry that is not "key: value"; put a space after the colon, and quotes around a value with a comma';
    this.#refuse(line, path, path.length === 0 ? `the file ${message}` : message);
    return undefined;
  }

  /** `<<: *defaults` gives the keys that are not written out. Of several, the first that has a key wins. */
  #merged(entries: Map<string, YamlValue>, path: Path): Map<string, YamlValue> {
    const merge = entries.get('<<');
    if (!merge) return entries;

    entries.delete('<<');
    for (const source of merge.kind === 'list' ? merge.items : [merge]) {
      if (source.kind === 'map') {
        for (const [key, value] of source.entries) if (!entries.has(key)) entries.set(key, value);
      } else if (source.kind !== 'unreadable') {
        this.#refuse(merge.line, [...path, '<<'], 'must be an alias of a set of keys and values');
      }
    }
    return entries;
  }

  /** A few lines of aliases to aliases can stand for gigabytes. */
  #spend(bytes: number, line: number): void {
    this.#bytes += bytes;
    if (this.#bytes > MAX_FILE_BYTES)
      this.#giveUp(line, 'the file is too large once its aliases and variables are expanded');
  }

  #refuse(line: number, path: Path, message: string): YamlValue {
    const identity = JSON.stringify([line, path.at(-1), message]);
    if (!this.#mistakes.has(identity)) this.#mistakes.set(identity, { line, path, message });
    return { kind: 'unreadable', line };
  }

  #giveUp(line: number, message: string): never {
    throw new FileMistakes(this.#name, [{ line, path: [], message }]);
  }
}

/** An alias stands for the last node before it with that anchor. */
function resolveAliases(root: ParsedNode | null): Map<Alias, ParsedNode | undefined> {
  const anchors = new Map<string, ParsedNode>();
  const resolved = new Map<Alias, ParsedNode | undefined>();
  visit(root, {
    Node: (_, node) => {
      if (isAlias(node)) resolved.set(node, anchors.get(node.source));
      else if (node.anchor) anchors.set(node.anchor, node as ParsedNode);
    },
  });
  return resolved;
}
