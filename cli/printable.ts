/** Control characters, line separators, and the marks that make a terminal reorder text. */
const UNSAFE = /[\p{Cc}\p{Zl}\p{Zp}\p{Bidi_Control}]/gu;

const SHORT_ESCAPES: Readonly<Record<string, string>> = { '\n': '\\n', '\r': '\\r', '\t': '\\t' };

/** One line that is safe on a terminal. A file's name could otherwise move the cursor or forge a line. */
export function printable(text: string): string {
  return text.replace(UNSAFE, (character) => SHORT_ESCAPES[character] ?? unicodeEscape(character));
}

/** JSON leaves some of those characters as they are. Escaped, they parse to the same value. */
export function printableJson(document: unknown): string {
  return JSON.stringify(document, null, 2).split('\n').map(printable).join('\n');
}

function unicodeEscape(character: string): string {
  return `\\u${character.charCodeAt(0).toString(16).padStart(4, '0')}`;
}
