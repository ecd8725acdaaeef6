// All that a command prints goes through here. Each string is one line, and is escaped on its way out.
import { addAbortListener } from 'node:events';
import type { Writable } from 'node:stream';
import { systemCodeOf } from '../domain/errors.ts';
import { EXIT, setExitCode } from './exit-code.ts';
import { printable, printableJson } from './printable.ts';

const ERASE_LINE = '\r\x1b[K';

let jsonMode = false;
let hasResult = false;
let isReaderGivenUp = false;
let statusLine = '';

/** Called once, before anything is printed. */
export function openOutput(options: { readonly json: boolean }): void {
  jsonMode = options.json;
  process.stdout.on('error', onResultLost);
  // With standard error gone there is nobody left to tell, and the jobs still have to be seen to.
  process.stderr.on('error', () => {});
}

export function isJsonMode(): boolean {
  return jsonMode;
}

/** The command's result: `document` with --json, else `lines`. Only the first document is printed. */
export function printResult(document: unknown, lines: readonly string[]): void {
  if (!jsonMode) write(process.stdout, lines.map(printable));
  else if (!hasResult) write(process.stdout, [printableJson(document)]);
  hasResult = true;
}

/** Part of a result that is printed as it comes, escaped already. Returns false if nobody is reading. */
export async function printPart(text: string, signal: AbortSignal): Promise<boolean> {
  hasResult = true;
  showStatusLine('');
  return !(await written(process.stdout, text, signal));
}

/** Waits for the reader of standard output, unless interrupted. Gives the error, if the write ends in one. */
export async function written(
  stream: Writable,
  data: Uint8Array | string,
  signal: AbortSignal,
): Promise<unknown> {
  const done = Promise.withResolvers<unknown>();
  using _listener = addAbortListener(signal, () => {
    isReaderGivenUp = true;
    done.reject(signal.reason);
  });
  stream.write(data, done.resolve);
  return await done.promise;
}

/** A remark beside the result, on standard error. */
export function notice(...lines: readonly string[]): void {
  write(process.stderr, lines.map(printable));
}

export function noticeWarnings(warnings: readonly string[]): void {
  for (const warning of warnings) notice(`Warning: ${warning}`);
}

/** Shows a line that the next one replaces, on a terminal only. An empty one removes it. */
export function showStatusLine(line: string): void {
  if (!process.stderr.isTTY || process.env.TERM === 'dumb') return;

  // A line that wraps cannot be erased.
  const fitted = printable(line).slice(0, (process.stderr.columns || 80) - 1);
  if (fitted !== statusLine) process.stderr.write(ERASE_LINE + fitted);
  statusLine = fitted;
}

/** `process.exit` would cut off what a slow reader of a pipe has not taken yet. */
export async function exitAfterOutput(): Promise<never> {
  showStatusLine('');
  for (const stream of isReaderGivenUp ? [process.stderr] : [process.stdout, process.stderr]) {
    await new Promise((resolve) => stream.write('', resolve));
    // The stream reports a failed write a tick after its callback.
    await new Promise((resolve) => setImmediate(resolve));
  }
  process.exit();
}

function write(stream: NodeJS.WriteStream, lines: readonly string[]): void {
  if (lines.length === 0) return;
  showStatusLine('');
  stream.write(`${lines.join('\n')}\n`);
}

/** A reader such as `head` may leave early. But a full disk must not pass for an exported key. */
function onResultLost(error: Error): void {
  if (systemCodeOf(error) === 'EPIPE' || process.exitCode === EXIT.failed) return;
  notice(`Could not write to standard output: ${error.message}`);
  setExitCode(EXIT.failed);
}
