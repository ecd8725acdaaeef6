import { isUtf8 } from 'node:buffer';
import { createReadStream } from 'node:fs';
import { messageOf, systemCodeOf } from '../domain/errors.ts';
import { FileMistakes } from './file-mistakes.ts';
import { formatBytes } from './format.ts';
import { usageError } from './usage.ts';

/** No more than the API takes in one request. */
export const MAX_FILE_BYTES = 4 * 1024 * 1024;

const READ_FAILURES: Readonly<Record<string, string>> = {
  ENOENT: 'there is no such file',
  ENOTDIR: 'there is no such file',
  EISDIR: 'it is a folder',
  EACCES: 'permission denied',
};

type Encoding = 'UTF-8' | 'UTF-16LE' | 'UTF-16BE';

export interface TextFile {
  /** What messages call it. */
  readonly name: string;
  readonly text: string;
}

/** Reads a file, or standard input for `-`. */
export async function readTextFile(path: string): Promise<TextFile> {
  const name = path === '-' ? 'standard input' : path;
  return { name, text: decodeText(name, await readBounded(name, path)) };
}

/** Text without a byte-order mark and with \n for each line end. A guessed byte would alter a path or a secret. */
export function decodeText(name: string, bytes: Buffer): string {
  const encoding = encodingOf(bytes);
  const { text, badAt } = encoding === 'UTF-8' ? decodeUtf8(bytes) : decodeUtf16(bytes, encoding);

  const refuse = (at: number, message: string): FileMistakes =>
    new FileMistakes(
      name,
      [{ line: text.slice(0, at).split(/\r\n?|\n/).length, path: [], message }],
      'Save the file as UTF-8.',
    );
  if (badAt !== undefined) throw refuse(badAt, `the text is not valid ${encoding}`);
  if (text.includes('\0'))
    throw refuse(text.indexOf('\0'), 'there is a NUL, so this is not UTF-8 or UTF-16 text');

  return text.replace(/^\uFEFF+/, '').replace(/\r\n?/g, '\n');
}

async function readBounded(name: string, path: string): Promise<Buffer> {
  const chunks: Buffer[] = [];
  let size = 0;
  try {
    // Counted as it comes, because a pipe or a device has no size to ask for.
    for await (const chunk of path === '-' ? process.stdin : createReadStream(path)) {
      chunks.push(chunk);
      size += chunk.length;
      if (size > MAX_FILE_BYTES) break;
    }
  } catch (error) {
    const reason = READ_FAILURES[systemCodeOf(error) ?? ''] ?? messageOf(error);
    throw usageError(`Could not read ${name}: ${reason}.`, 'Give a file, or - for standard input.');
  }

  if (size <= MAX_FILE_BYTES) return Buffer.concat(chunks);
  throw usageError(
    `Could not read ${name}: it is larger than ${formatBytes(MAX_FILE_BYTES)}.`,
    'Is it the right file? If so, split it.',
  );
}

/** As in the YAML specification: without a mark, the first character is ASCII and shows where the zero is. */
function encodingOf([first, second]: Buffer): Encoding {
  if ((first === 0xfe && second === 0xff) || first === 0) return 'UTF-16BE';
  if ((first === 0xff && second === 0xfe) || second === 0) return 'UTF-16LE';
  return 'UTF-8';
}

interface Decoded {
  readonly text: string;
  /** Where in `text` the first invalid bytes were. */
  readonly badAt: number | undefined;
}

function decodeUtf8(bytes: Buffer): Decoded {
  const text = bytes.toString('utf8');
  if (isUtf8(bytes)) return { text, badAt: undefined };

  // Searching for U+FFFD would stop at one that the file really holds.
  const again = Buffer.from(text);
  const firstChange = again.findIndex((byte, at) => byte !== bytes[at]);
  return { text, badAt: bytes.toString('utf8', 0, firstChange).length };
}

function decodeUtf16(bytes: Buffer, encoding: Encoding): Decoded {
  const units = Buffer.from(bytes.subarray(0, bytes.length - (bytes.length % 2)));
  const text = (encoding === 'UTF-16BE' ? units.swap16() : units).toString('utf16le');

  const loneSurrogate = text.search(/\p{Surrogate}/u);
  if (loneSurrogate >= 0) return { text, badAt: loneSurrogate };
  return { text, badAt: units.length < bytes.length ? text.length : undefined };
}
