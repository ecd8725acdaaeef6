import { createHash } from 'node:crypto';
import { setImmediate } from 'node:timers/promises';
import {
  CreateBucketCommand,
  DeleteObjectCommand,
  GetObjectCommand,
  HeadObjectCommand,
  ListObjectsV2Command,
  type ListObjectsV2Request,
  PutObjectCommand,
  type S3Client,
} from '@aws-sdk/client-s3';
import type { S3StorageConfig } from '../../domain/target.ts';
import { checkKey, checkPrefix } from './keys.ts';
import { type ListingPage, readObject, readPage, readSize } from './s3-answers.ts';
import { createS3Client } from './s3-client.ts';
import { refusalOf, s3Error } from './s3-errors.ts';
import { S3Transport, type SignedRequest } from './s3-transport.ts';
import type { ByteRange, CallOptions, GetOptions, PutOptions, Storage, StoredObject } from './storage.ts';

const DEFAULT_IDLE_MS = 60_000;
const HASH_SLICE_BYTES = 1024 * 1024;
const FIRST_BYTE: ByteRange = { offset: 0, length: 1 };

export interface S3Options {
  /** How long a request may move no byte before it counts as an outage. */
  readonly idleMs?: number;
}

interface SendOptions {
  readonly abortSignal: AbortSignal | undefined;
}

type Paging = Pick<ListObjectsV2Request, 'Delimiter' | 'MaxKeys' | 'ContinuationToken'>;

/** Objects in a bucket of S3 or of one of its imitations. */
export class S3Storage implements Storage {
  readonly #config: S3StorageConfig;
  readonly #client: S3Client;
  /** Empty, or ends in a slash. */
  readonly #root: string;

  constructor(config: S3StorageConfig, { idleMs = DEFAULT_IDLE_MS }: S3Options = {}) {
    this.#config = config;
    this.#client = createS3Client(config, new S3Transport(idleMs));
    this.#root = `${config.prefix ?? ''}/`.replace(/\/+/g, '/').replace(/^\//, '');
  }

  async prepare({ signal }: CallOptions = {}): Promise<string[]> {
    // A listing, because credentials that are confined to a prefix may neither head nor create the bucket.
    const found = await this.#attempt('open', '', signal, (send) =>
      this.#page('', { MaxKeys: 1 }, send).catch(ignore('NoSuchBucket')),
    );
    if (found) return [];

    const create = new CreateBucketCommand({ Bucket: this.#config.bucket });
    await this.#attempt('create the missing bucket for', '', signal, (send) =>
      this.#client.send(create, send).catch(ignore('BucketAlreadyOwnedByYou')),
    );
    return [];
  }

  async put(key: string, bytes: Uint8Array, { sha256, signal }: PutOptions = {}): Promise<void> {
    const command = new PutObjectCommand({ ...this.#object(key), Body: bytes, ContentLength: bytes.length });
    const hash = sha256 ?? (await hashInSlices(bytes));
    command.middlewareStack.add(
      (next) => (args) => {
        Object.assign((args.request as SignedRequest).headers, { 'x-amz-content-sha256': hash });
        return next(args);
      },
      { step: 'build' },
    );
    await this.#attempt('write', key, signal, (send) => this.#client.send(command, send));
  }

  async get(key: string, { range, signal }: GetOptions = {}): Promise<Buffer | undefined> {
    checkKey(key);
    return this.#attempt('read', key, signal, (send) => this.#read(key, range, send));
  }

  async size(key: string, { signal }: CallOptions = {}): Promise<number | undefined> {
    const head = new HeadObjectCommand(this.#object(key));
    return this.#attempt('get the size of', key, signal, async (send) => {
      try {
        return readSize(await this.#client.send(head, send));
      } catch (error) {
        if (![400, 403, 404].includes(refusalOf(error)?.status ?? 0)) throw error;
      }
      // The answer to a HEAD has no body, so only a GET tells a missing key from a missing bucket,
      // or a wrong secret from a denied request.
      if ((await this.#read(key, FIRST_BYTE, send)) === undefined) return undefined;
      return readSize(await this.#client.send(head, send));
    });
  }

  async *list(prefix: string, { signal }: CallOptions = {}): AsyncIterable<StoredObject> {
    for await (const page of this.#pages(prefix, {}, signal)) {
      for (const { key, size } of page.objects) yield { key: prefix + key, size };
    }
  }

  async folders(prefix: string, { signal }: CallOptions = {}): Promise<string[]> {
    const pages = await Array.fromAsync(this.#pages(prefix, { Delimiter: '/' }, signal));
    return [...new Set(pages.flatMap((page) => page.folders))];
  }

  async delete(key: string, { signal }: CallOptions = {}): Promise<void> {
    const command = new DeleteObjectCommand(this.#object(key));
    await this.#attempt('delete', key, signal, (send) =>
      this.#client.send(command, send).catch(ignore('NoSuchKey')),
    );
  }

  close(): void {
    this.#client.destroy();
  }

  #object(key: string): { Bucket: string; Key: string } {
    checkKey(key);
    return { Bucket: this.#config.bucket, Key: this.#root + key };
  }

  async #read(key: string, range: ByteRange | undefined, send: SendOptions): Promise<Buffer | undefined> {
    // HTTP has no empty range, so that one asks for a byte and keeps none.
    const Range = range && `bytes=${range.offset}-${range.offset + Math.max(1, range.length) - 1}`;
    try {
      const answer = await this.#client.send(new GetObjectCommand({ ...this.#object(key), Range }), send);
      return await readObject(answer, range);
    } catch (error) {
      if (range && refusalOf(error)?.status === 416) return Buffer.allocUnsafeSlow(0);
      return ignore('NoSuchKey')(error);
    }
  }

  async *#pages(prefix: string, paging: Paging, signal: AbortSignal | undefined): AsyncIterable<ListingPage> {
    checkPrefix(prefix);
    const tokens = new Set<string | undefined>();
    let token: string | undefined;
    do {
      const page = await this.#attempt('list', prefix, signal, (send) => {
        if (tokens.has(token)) throw new Error('the pages of the listing go round in a circle');
        return this.#page(prefix, { ...paging, ContinuationToken: token }, send);
      });
      yield page;
      tokens.add(token);
      token = page.nextToken;
    } while (token !== undefined);
  }

  async #page(prefix: string, paging: Paging, send: SendOptions): Promise<ListingPage> {
    const Prefix = this.#root + prefix;
    const command = new ListObjectsV2Command({ Bucket: this.#config.bucket, Prefix, ...paging });
    return readPage(await this.#client.send(command, send), Prefix);
  }

  async #attempt<T>(
    action: string,
    key: string,
    signal: AbortSignal | undefined,
    work: (send: SendOptions) => Promise<T>,
  ): Promise<T> {
    signal?.throwIfAborted();
    try {
      return await work({ abortSignal: signal });
    } catch (error) {
      signal?.throwIfAborted();
      throw s3Error(error, action, this.#config, key);
    }
  }
}

function ignore(name: string): (error: unknown) => undefined {
  return (error) => {
    if (refusalOf(error)?.name !== name) throw error;
    return undefined;
  };
}

/** The signer would hash the whole body in one go, and hold up the event loop. */
async function hashInSlices(bytes: Uint8Array): Promise<string> {
  const hash = createHash('sha256');
  for (let offset = 0; offset < bytes.length; offset += HASH_SLICE_BYTES) {
    if (offset > 0) await setImmediate();
    hash.update(bytes.subarray(offset, offset + HASH_SLICE_BYTES));
  }
  return hash.digest('hex');
}
