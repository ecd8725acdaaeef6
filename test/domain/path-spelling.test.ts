import * as fc from 'fast-check';
import { expect, it } from 'vitest';
import { printable } from '../../cli/printable.ts';
import { spell, spellText, unspell } from '../../domain/path-spelling.ts';

const utf8 = (text: string) => Buffer.from(text).toString('latin1');

it.each([
  [utf8('/home/zoë/备份 💾.txt'), '/home/zoë/备份 💾.txt'],
  ['back\\slash', 'back\\slash'],
  ['dev-disk-by\\x2duuid.mount', 'dev-disk-by\\x2duuid.mount'],
  ['\\x2e\\x2e\\x2f\\x00', '\\x2e\\x2e\\x2f\\x00'],
  ['r\xe9sum\xe9', 'r\\xe9sum\\xe9'],
  ['r\\xe9sum', 'r\\x5cxe9sum'],
  [`${utf8('é')}\xff`, 'é\\xff'],
  ['\xed\xa0\x80\xc0\xaf', '\\xed\\xa0\\x80\\xc0\\xaf'],
  ['line\nbreak\x1b[2J', 'line\\x0abreak\\x1b[2J'],
  [utf8('a\u202eb\u009b'), 'a\\xe2\\x80\\xaeb\\xc2\\x9b'],
])('spells %j as %j', (bytes, spelling) => {
  expect(spell(bytes)).toBe(spelling);
  expect(unspell(spelling)).toBe(bytes);
});

it('also reads capital digits, and a control character as itself', () => {
  expect(unspell('r\\xE9\n')).toBe('r\xe9\n');
});

it('gives every name back, from text that is safe on a terminal', () => {
  const unit = fc.oneof(
    fc.integer({ min: 1, max: 255 }).map((code) => String.fromCharCode(code)),
    fc.constantFrom('\\', '\\x', 'x', '5c', 'e9', 'E', '0', 'a'),
    fc.string({ unit: 'binary', maxLength: 2 }).map((text) => utf8(text.replaceAll('\0', ''))),
  );
  const property = fc.property(fc.string({ unit }), (bytes) => {
    const spelling = spell(bytes);
    expect(unspell(spelling)).toBe(bytes);
    expect(printable(spelling).toWellFormed()).toBe(spelling);
  });
  fc.assert(property, { seed: 4, numRuns: 5000 });
});

it('spells text as it spells the bytes of that text', () => {
  for (const text of ['/é', '/a\\xe9', '/a\tb']) expect(spellText(text)).toBe(spell(utf8(text)));
});
