import { isUtf8 } from 'node:buffer';
import type { IncomingMessage } from 'node:http';
import { HoldfastError } from '../domain/errors.ts';

export const MAX_BODY_BYTES = 4 * 1024 * 1024;

function tooLarge(): HoldfastError {
  return new HoldfastError('body_too_large', 'The body is larger than 4 MiB.', {
    hint: 'Split it: apply fewer resources, or restore fewer paths, at a time.',
  });
}

export function refuseDeclaredExcess(request: IncomingMessage): void {
  if (Number(request.headers['content-length'] ?? 0) > MAX_BODY_BYTES) throw tooLarge();
}

/** Unlike `express.json`, this answers as soon as the limit is passed, and not when the sender has finished. */
export async function readJsonBody(request: IncomingMessage): Promise<unknown> {
  const chunks: Buffer[] = [];
  let size = 0;
  for await (const chunk of request.iterator({ destroyOnReturn: false }) as AsyncIterable<Buffer>) {
    size += chunk.length;
    if (size > MAX_BODY_BYTES) throw tooLarge();
    chunks.push(chunk);
  }
  return size === 0 ? undefined : parse(Buffer.concat(chunks));
}

function parse(bytes: Buffer): unknown {
  try {
    if (isUtf8(bytes)) return JSON.parse(bytes.toString().replace(/^\uFEFF/, ''));
  } catch {
    // The parser's message quotes the body, which may hold a secret.
  }
  throw new HoldfastError('invalid_request', 'The body is not JSON in UTF-8.', {
    hint: 'Send JSON. For a YAML file, use: holdfast apply FILE',
  });
}
