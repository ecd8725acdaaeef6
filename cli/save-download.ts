import { randomUUID } from 'node:crypto';
import { createWriteStream } from 'node:fs';
import { realpath, rm, stat, writeFile } from 'node:fs/promises';
import { Socket } from 'node:net';
import { dirname, join } from 'node:path';
import { type ErrorCode, HoldfastError, messageOf, systemCodeOf } from '../domain/errors.ts';
import { renameDurably } from '../workers/embedded/durable-files.ts';
import { written } from './output.ts';
import { printable } from './printable.ts';
import { usageError } from './usage.ts';

type Bytes = AsyncIterable<Uint8Array>;

const WRITE_FAILURES: Readonly<Record<string, ErrorCode>> = {
  ENOSPC: 'destination_no_space',
  EDQUOT: 'destination_no_space',
  EFBIG: 'destination_no_space',
  EACCES: 'destination_permission_denied',
  EPERM: 'destination_permission_denied',
  EROFS: 'destination_permission_denied',
};

/** The file gets its name only once it is whole and on disk. It is private, as what was backed up may be. */
export async function saveAs(path: string, bytes: Bytes, signal: AbortSignal): Promise<void> {
  const existing = await stat(path).catch(() => undefined);
  if (existing?.isDirectory()) throw usageError(`${path} is a folder.`, 'Give --output the name of a file.');

  await explaining(path, signal, async () => {
    // A device or a pipe is written to, and must not be replaced.
    if (existing && !existing.isFile()) return writeFile(path, bytes, { signal });

    const final = existing ? await realpath(path) : path;
    const draft = join(dirname(final), `.holdfast-${randomUUID()}.part`);
    try {
      await writeFile(draft, bytes, { mode: 0o600, flag: 'wx', flush: true, signal });
      await renameDurably(draft, final);
    } finally {
      await rm(draft, { force: true });
    }
  });
}

/** Returns false if the reader left before the end. */
export async function sendToStandardOutput(bytes: Bytes, signal: AbortSignal): Promise<boolean> {
  // Into a file, `process.stdout` takes a write that a full disk cut short for a whole one.
  const stream =
    process.stdout instanceof Socket ? process.stdout : createWriteStream('', { fd: 1, autoClose: false });
  stream.on('error', () => {});

  return explaining('standard output', signal, async () => {
    for await (const part of process.stdout.isTTY ? forTerminal(bytes) : bytes) {
      const error = await written(stream, part, signal);
      if (systemCodeOf(error) === 'EPIPE') return false;
      if (error) throw error;
    }
    return true;
  });
}

/** A file's content could move the cursor or change the terminal's settings, just as its name could. */
async function* forTerminal(bytes: Bytes): AsyncGenerator<string> {
  const decoder = new TextDecoder();
  const safe = (text: string): string => text.replace(/[^\n\t]+/g, printable);
  for await (const part of bytes) yield safe(decoder.decode(part, { stream: true }));
  yield safe(decoder.decode());
}

async function explaining<Result>(
  place: string,
  signal: AbortSignal,
  write: () => Promise<Result>,
): Promise<Result> {
  try {
    return await write();
  } catch (cause) {
    signal.throwIfAborted();
    const code = systemCodeOf(cause);
    if (code === undefined) throw cause;
    const reason = messageOf(cause).replace(/, \w+( '.*)?$/s, '');
    throw new HoldfastError(
      WRITE_FAILURES[code] ?? 'destination_unreachable',
      `Could not write to ${place}: ${reason}.`,
      {
        hint: 'Check that its folder exists, has room, and may be written to.',
        cause,
      },
    );
  }
}
