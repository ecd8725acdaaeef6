import { closest, distance } from 'fastest-levenshtein';
import { z } from 'zod';
import { count } from './count.ts';
import type { Issue } from './errors.ts';

export type Parsed<T> =
  { readonly ok: true; readonly value: T } | { readonly ok: false; readonly issues: Issue[] };

type RawIssue = z.core.$ZodRawIssue;
type Shape = Readonly<Record<string, unknown>>;

const TYPE_WORDS: Readonly<Record<string, string>> = {
  string: 'text',
  number: 'a number',
  int: 'a whole number',
  boolean: 'true or false',
  array: 'a list',
  object: 'a set of keys and values',
  record: 'a set of keys and values',
};

/** Longer than any key of ours. It bounds the search for the nearest one, and what a path prints. */
const MAX_KEY_LENGTH = 64;

/** A large body can hold many thousands of unknown keys in one object, and nobody reads that far. */
const MAX_UNKNOWN_KEYS = 100;

/**
 * Checks a value, and words each mistake so that it reads well after its path.
 * The wording never quotes the value, since any value may be a secret.
 */
export function parseWith<T>(schema: z.ZodType<T>, value: unknown): Parsed<T> {
  // Only the error map sees the schema that refused some keys. The list of them links it to the result.
  const validKeys = new Map<readonly string[], Shape>();
  const result = schema.safeParse(value, {
    error: (issue) => {
      if (issue.code === 'unrecognized_keys') validKeys.set(issue.keys, shapeOf(issue.inst));
      return describe(issue);
    },
  });
  if (result.success) return { ok: true, value: result.data };

  const issues = result.error.issues.flatMap((issue): Issue[] => {
    const path = issue.path.map((part) => (typeof part === 'number' ? part : String(part)));
    if (issue.code !== 'unrecognized_keys') return [{ path, message: issue.message }];

    const valid = validKeys.get(issue.keys) ?? {};
    return issue.keys
      .slice(0, MAX_UNKNOWN_KEYS)
      .map((key) => ({ path: [...path, key], message: describeUnknownKey(key, valid) }));
  });
  return { ok: false, issues: firstAtEachPath(issues) };
}

/** `policies[0].source.paths`, or nothing for the whole document. */
export function formatPath(path: Issue['path']): string {
  return path.map(formatPart).join('').replace(/^\./, '');
}

function formatPart(part: string | number): string {
  if (typeof part === 'number') return `[${part}]`;
  const key = part.length > MAX_KEY_LENGTH ? `${part.slice(0, MAX_KEY_LENGTH)}...` : part;
  return /^[\w-]+$/.test(key) ? `.${key}` : `[${JSON.stringify(key)}]`;
}

/** An empty path is also not absolute, but one remark about a value is enough. */
function firstAtEachPath(issues: readonly Issue[]): Issue[] {
  const groups = Map.groupBy(issues, ({ path }) => JSON.stringify(path));
  return [...groups.values()].flatMap((same) => same.slice(0, 1));
}

function describe(issue: RawIssue): string {
  switch (issue.code) {
    case 'invalid_type':
      return describeType(issue.expected, issue.input);
    case 'too_small':
      return describeLimit(issue.origin, issue.inclusive === false ? 'more than' : 'at least', issue.minimum);
    case 'too_big':
      return describeLimit(issue.origin, issue.inclusive === false ? 'less than' : 'at most', issue.maximum);
    case 'invalid_value':
      return describeChoices(issue.values, issue.input);
    case 'invalid_union':
      return describeUnion(issue);
    case 'invalid_format':
      return `must be a valid ${issue.format}`;
    case 'not_multiple_of':
      return `must be a multiple of ${issue.divisor}`;
    default:
      return 'is not valid';
  }
}

function describeType(expected: string, input: unknown): string {
  if (input === undefined) return 'is missing';
  const wanted = `must be ${TYPE_WORDS[expected] ?? expected}`;
  return input === null ? `has no value, and ${wanted}` : wanted;
}

function describeLimit(origin: string, relation: string, limit: number | bigint): string {
  if (origin !== 'string' && origin !== 'array') return `must be ${relation} ${limit}`;
  if (relation === 'at least' && limit === 1) return 'must not be empty';
  return `must have ${relation} ${count(Number(limit), origin === 'string' ? 'character' : 'item')}`;
}

function describeChoices(choices: readonly unknown[], input: unknown): string {
  const wanted = choices.length === 1 ? `must be ${choices[0]}` : `must be one of: ${choices.join(', ')}`;
  return input === undefined ? `is missing, and ${wanted}` : wanted;
}

function describeUnion({ inst, input }: RawIssue): string {
  if (!(inst instanceof z.ZodDiscriminatedUnion)) return 'has none of the forms that are allowed';
  const key = inst.def.discriminator;
  return describeChoices([...(inst._zod.propValues[key] ?? [])], Reflect.get(Object(input), key));
}

function shapeOf(schema: unknown): Shape {
  if (schema instanceof z.ZodOptional || schema instanceof z.ZodPrefault) return shapeOf(schema.unwrap());
  return schema instanceof z.ZodObject ? schema.shape : {};
}

function describeUnknownKey(key: string, shape: Shape): string {
  const valid = Object.keys(shape);
  if (valid.length === 0) return 'is not a known key';

  const section = valid.find((name) => Object.hasOwn(shapeOf(shape[name]), key));
  if (section !== undefined) return `is not a known key here; it belongs under "${section}"`;

  // Case and separators aside, so that access_key_id finds accessKeyId.
  const fold = (name: string): string => name.slice(0, MAX_KEY_LENGTH).toLowerCase().replace(/[-_ ]/g, '');
  const folded = valid.map(fold);
  const best = closest(fold(key), folded);
  const nearest = valid[folded.indexOf(best)];

  return distance(fold(key), best) <= best.length / 2
    ? `is not a known key; did you mean "${nearest}"?`
    : `is not a known key; the nearest is "${nearest}", out of: ${valid.join(', ')}`;
}
