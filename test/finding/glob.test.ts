import { expect, it } from 'vitest';
import { Glob } from '../../engine/browse/glob.ts';
import { bytePathOf, partsOf } from '../../engine/selection.ts';

/** A path that ends in a slash is a folder. */
function matches(pattern: string, path: string, ignoreCase = false) {
  const glob = new Glob(pattern, ignoreCase);
  const progress = partsOf(bytePathOf(path)).reduce((sofar, name) => glob.step(sofar, name), glob.start);
  return glob.matches(progress, path.endsWith('/'));
}

it.each([
  ['a.txt', ['/a.txt', '/x/y/a.txt'], ['/data.txt', '/A.txt', '/a.txt/b']],
  ['*.txt', ['/x/.txt', '/x/a.b.txt', '/r\\xe9.txt', '/a\\x0a.txt'], ['/x/a.txt2']],
  ['?', ['/é', '/💾', '/\\xe9'], ['/ab']],
  ['[a-c]x[!0-9]', ['/bxy'], ['/dxy', '/bx1']],
  ['[[:upper:]][![:digit:]_]', ['/Ab', '/Éé'], ['/ab', '/A1', '/A_']],
  ['[]]', ['/]'], ['/a']],
  ['a[', ['/a['], ['/a']],
  ['a\\*', ['/a*'], ['/ab']],
  ['[x]*?', ['/[x]*?', '/xy'], ['/x']],
  ['back\\slash*', ['/back\\slash'], ['/backslash']],
  ['r\\xe9*', ['/r\\xe9sum'], ['/r\\xe8sum', '/résum']],
  ['logs/', ['/var/logs/'], ['/var/logs']],
  ['logs/*.gz', ['/var/logs/a.gz'], ['/var/logs/old/a.gz', '/a.gz']],
  ['/var/*', ['/var/a'], ['/x/var/a', '/var/a/b']],
  ['/var/**/a', ['/var/a', '/var/x/y/a'], ['/a']],
  ['logs/**', ['/logs/a', '/x/logs/a/b'], ['/logs/']],
])('%s matches %j and not %j', (pattern, yes, no) => {
  expect([...yes, ...no].filter((path) => matches(pattern, path))).toEqual(yes);
});

it('ignores case on request, beyond ASCII too', () => {
  expect([matches('ÉTÉ*', '/été.txt', true), matches('ÉTÉ*', '/été.txt')]).toEqual([true, false]);
  expect(matches('[[:upper:]]', '/A', true)).toBe(true);
});

it('answers for a pattern that would hang a regular expression', () => {
  expect(matches(`${'*a'.repeat(100)}b`, `/${'a'.repeat(255)}`)).toBe(false);
  expect(matches(`${'**/a/'.repeat(50)}b`, '/a'.repeat(200))).toBe(false);
});
