import { Readable } from 'node:stream';
import type { GetObjectOutput, HeadObjectOutput, ListObjectsV2Output } from '@aws-sdk/client-s3';
import type { ByteRange, StoredObject } from './storage.ts';

// The SDK makes what it can of any 200. These functions throw unless an answer is whole and is S3's.

export interface ListingPage {
  readonly objects: StoredObject[];
  readonly folders: string[];
  readonly nextToken: string | undefined;
}

const WHOLE: ByteRange = { offset: 0, length: Number.POSITIVE_INFINITY };

/** Keys and folder names come back without `prefix`. */
export function readPage(page: ListObjectsV2Output, prefix: string): ListingPage {
  if (page.IsTruncated === undefined) throw new Error('the answer is not an S3 listing');
  if (page.IsTruncated && !page.NextContinuationToken)
    throw new Error('the listing broke off before its end');

  const below = (key: string | undefined): string => {
    if (!key?.startsWith(prefix)) throw new Error('the listing holds a key that was not asked for');
    return key.slice(prefix.length);
  };
  // Web consoles make a folder by storing an empty object whose key ends in a slash.
  const objects = (page.Contents ?? []).filter(({ Key }) => !Key?.endsWith('/'));
  return {
    objects: objects.map(({ Key, Size }) => ({ key: below(Key), size: requireSize(Size) })),
    folders: (page.CommonPrefixes ?? [])
      .map(({ Prefix }) => below(Prefix).replace(/\/$/, ''))
      .filter(Boolean),
    nextToken: page.IsTruncated ? page.NextContinuationToken : undefined,
  };
}

export function readSize(answer: HeadObjectOutput): number {
  refuseWebPage(answer);
  return requireSize(answer.ContentLength);
}

/** The bytes of `range` in a buffer of their own, whether the server sent just those or the whole object. */
export async function readObject(answer: GetObjectOutput, range: ByteRange = WHOLE): Promise<Buffer> {
  const body = answer.Body;
  if (!(body instanceof Readable)) throw new Error('the answer has no body');

  try {
    refuseWebPage(answer);
    const [, first = 0, total = answer.ContentRange ? undefined : answer.ContentLength] =
      answer.ContentRange?.match(/^bytes (\d+)-\d+\/(\d+)?/) ?? [];
    const skip = range.offset - Number(first);
    if (skip < 0) throw new Error('the server sent another range than was asked for');

    if (total === undefined) return await readUnknownLength(body, skip, range.length);
    const length = Math.max(0, Math.min(range.length, Number(total) - range.offset));
    return await readExactly(body, skip, length, answer.ContentLength);
  } finally {
    body.destroy();
  }
}

async function readExactly(
  body: Readable,
  skip: number,
  length: number,
  sent = skip + length,
): Promise<Buffer> {
  const bytes = Buffer.allocUnsafeSlow(length);
  let position = -skip;
  for await (const piece of body as AsyncIterable<Buffer>) {
    if (position + piece.length > 0) piece.copy(bytes, Math.max(0, position), Math.max(0, -position));
    position += piece.length;
    // Leaving early costs the connection, so it pays only when the server sends more than we need.
    if (position >= length && sent > skip + length) break;
  }
  if (length > 0 && position < length) throw new Error('the answer ended before the last byte');
  return bytes;
}

async function readUnknownLength(body: Readable, skip: number, most: number): Promise<Buffer> {
  const wanted = Buffer.concat(await body.toArray()).subarray(skip, skip + most);
  const bytes = Buffer.allocUnsafeSlow(wanted.length);
  wanted.copy(bytes);
  return bytes;
}

/** A proxy's sign-in or maintenance page would otherwise pass for a damaged object. */
function refuseWebPage({ ContentType, ETag }: HeadObjectOutput): void {
  if (ContentType?.startsWith('text/html') && !ETag)
    throw new Error('the answer is a web page, not an object');
}

function requireSize(size: number | undefined): number {
  if (size === undefined || !Number.isSafeInteger(size) || size < 0)
    throw new Error('the answer gives no size');
  return size;
}
