// A file's name is any bytes, and JSON and command lines carry text. This is the one way between the two.
// Bytes are held as a string with one character for each (latin1).
// Worker threads load this file, so it imports nothing.

/**
 * Only bytes that can need an escape have one. So the `\x2d` in the name of a systemd unit is ordinary text,
 * and no escape can hide a NUL, a slash or a dot.
 */
const ESCAPED_BYTE = '(?:0[1-9a-fA-F]|1[0-9a-fA-F]|5[cC]|7[fF]|[89a-fA-F][0-9a-fA-F])';
const ESCAPE = new RegExp(String.raw`\\x(${ESCAPED_BYTE})`, 'g');
const FALSE_ESCAPE = new RegExp(String.raw`\\(?=x${ESCAPED_BYTE})`, 'g');

/** Printable ASCII with no backslash, which is most paths, and is the same as bytes and as text. */
const PLAIN = /^[ -[\]-~]*$/;

/** Well-formed UTF-8 of two to four bytes, or else one byte that is not ASCII. */
const SEQUENCE = new RegExp(
  [
    /[\xc2-\xdf][\x80-\xbf]/,
    /(?:\xe0[\xa0-\xbf]|\xed[\x80-\x9f]|[\xe1-\xec\xee\xef][\x80-\xbf])[\x80-\xbf]/,
    /(?:\xf0[\x90-\xbf]|\xf4[\x80-\x8f]|[\xf1-\xf3][\x80-\xbf])[\x80-\xbf]{2}/,
    /[\x80-\xff]/,
  ]
    .map(({ source }) => source)
    .join('|'),
  'g',
);

/** Stray bytes, control characters, line separators, and the marks that make a terminal reorder text. */
const UNSAFE = /[\p{Surrogate}\p{Cc}\p{Zl}\p{Zp}\p{Bidi_Control}]/gu;

const STRAY_BYTES = 0xdc00;

const hex = (byte: string): string => byte.charCodeAt(0).toString(16).padStart(2, '0');
const byteOf = (digits: string): string => String.fromCharCode(Number.parseInt(digits, 16));

/** The characters of a name. A byte that is not UTF-8 becomes a lone surrogate, so no two names meet. */
export function charactersOf(bytes: string): string {
  return bytes.replace(SEQUENCE, (sequence) =>
    sequence.length === 1
      ? String.fromCharCode(STRAY_BYTES + sequence.charCodeAt(0))
      : decodeURIComponent(sequence.replace(/./gs, (byte) => `%${hex(byte)}`)),
  );
}

function bytesOfText(characters: string): string {
  return characters.replace(/\P{ASCII}/gu, (character) =>
    character.isWellFormed()
      ? encodeURIComponent(character).replace(/%(..)/g, (_, digits: string) => byteOf(digits))
      : String.fromCharCode(character.charCodeAt(0) - STRAY_BYTES),
  );
}

/** The spelling of a path that is known as text, such as a source path or the current folder. */
export function spellText(characters: string): string {
  return characters
    .replace(FALSE_ESCAPE, String.raw`\x5c`)
    .replace(UNSAFE, (character) => bytesOfText(character).replace(/./gs, (byte) => `\\x${hex(byte)}`));
}

export function spell(bytes: string): string {
  return PLAIN.test(bytes) ? bytes : spellText(charactersOf(bytes));
}

/** The bytes that a spelling stands for. A character that `spell` would have escaped stands for itself. */
export function unspell(spelling: string): string {
  return bytesOfText(spelling).replace(ESCAPE, (_, digits: string) => byteOf(digits));
}
