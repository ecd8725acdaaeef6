import { type Document, type ErrorCode, LineCounter, type ParsedNode, parseDocument, visit } from 'yaml';
import { FileMistakes, type Mistake } from './file-mistakes.ts';
import type { TextFile } from './text-file.ts';
import { hideBraces } from './variables.ts';

export interface YamlSyntax {
  readonly root: ParsedNode | null;
  lineAt(offset: number): number;
}

const COLON = 'check the indentation, and put quotes around a value that holds ": "';
const PUNCTUATION = 'a value that starts with punctuation needs quotes';

/** The parser's own messages quote the file, and the line with the mistake may be the one with a secret. */
const MESSAGES: Partial<Record<ErrorCode, string>> = {
  BAD_ALIAS: 'a value that starts with * or & needs quotes',
  BAD_DQ_ESCAPE: 'a backslash in double quotes starts no valid escape; use single quotes',
  BAD_INDENT: 'the indentation does not fit the lines above, or a bracket above is not closed',
  BAD_SCALAR_START: PUNCTUATION,
  BLOCK_AS_IMPLICIT_KEY: `a key cannot start here; ${COLON}`,
  BLOCK_IN_FLOW: `a comma or a closing bracket is missing; or else ${COLON}`,
  MISSING_CHAR: 'a quote, bracket, colon, comma, dash or space is missing',
  MULTILINE_IMPLICIT_KEY:
    'a key runs over several lines; check the indentation, and the space after each colon',
  MULTIPLE_DOCS: 'a second document starts here; remove the --- and join the two',
  RESOURCE_EXHAUSTION: 'the values are nested too deeply',
  TAB_AS_INDENT: 'the indentation has a tab; use spaces',
  TAG_RESOLVE_FAILED: 'a value that starts with ! needs quotes',
  UNEXPECTED_TOKEN: `something is out of place; check the brackets and quotes, and note that ${PUNCTUATION}`,
};

/** What comes along from a web page or a chat. It is hard to see, and the parser would blame something else. */
const PASTED: readonly (readonly [RegExp, string])[] = [
  [/^```/, 'this is a fence from Markdown; remove the line'],
  [/^[ -]*(\w+: *)?[^\S \t]/, 'there is a special space, such as a no-break space; type a plain one'],
];

/** Parses YAML, leaving every scalar as the text that was typed. Throws for mistakes in the syntax. */
export function parseYaml({ name, text }: TextFile): YamlSyntax {
  const pasted = pastedMistakes(text);
  if (pasted.length > 0) throw new FileMistakes(name, pasted);

  const lineCounter = new LineCounter();
  const document = parseDocument(hideBraces(text), {
    schema: 'failsafe',
    lineCounter,
    prettyErrors: false,
    // Its check takes quadratic time, and would hide the mistakes that only the schema sees.
    uniqueKeys: false,
  });
  const lastOffset = Math.max(text.trimEnd().length - 1, 0);
  const lineAt = (offset: number): number => lineCounter.linePos(Math.min(offset, lastOffset)).line;
  if (document.errors.length === 0) return { root: document.contents, lineAt };

  // After one mistake the parser stumbles over the rest of that line.
  const byLine = new Map<number, Mistake>();
  for (const { code, pos, message } of document.errors) {
    const line = lineAt(message.startsWith('Missing closing') ? openingQuote(document, pos[0]) : pos[0]);
    if (!byLine.has(line))
      byLine.set(line, { line, path: [], message: MESSAGES[code] ?? 'this is not valid YAML' });
  }
  throw new FileMistakes(name, [...byLine.values()]);
}

function pastedMistakes(text: string): Mistake[] {
  return text.split('\n').flatMap((content, at) =>
    PASTED.filter(([pattern]) => pattern.test(content)).map(([, message]) => ({
      line: at + 1,
      path: [],
      message,
    })),
  );
}

/** A quote that is never closed is noticed only where its text ends, which may be the end of the file. */
function openingQuote(document: Document, end: number): number {
  let start = end;
  visit(document, {
    Scalar: (_, { range }) => {
      if (range && range[0] < end && range[1] === end) start = range[0];
    },
  });
  return start;
}
