export interface StoredObject {
  readonly key: string;
  readonly size: number;
}

export interface ByteRange {
  readonly offset: number;
  readonly length: number;
}

export interface CallOptions {
  /** Aborting ends the call promptly, which then rejects with the signal's reason. */
  readonly signal?: AbortSignal;
}

export interface PutOptions extends CallOptions {
  /** The SHA-256 of the bytes in hex, where the caller has it, so that no driver hashes them again. */
  readonly sha256?: string;
}

export interface GetOptions extends CallOptions {
  readonly range?: ByteRange;
}

/**
 * A flat store of objects under keys such as `a/b/c`.
 *
 * A driver makes one try. It fails with a `destination_*` HoldfastError, which is `retryable` for an
 * outage. "Absent" is an answer that the store gave, never a guess made from a failure.
 */
export interface Storage {
  /** Makes the place if the driver can, and returns warnings about it. Only adding a target calls this. */
  prepare(options?: CallOptions): Promise<string[]>;

  /** Stores the whole object durably or not at all, and replaces one of the same key. */
  put(key: string, bytes: Uint8Array, options?: PutOptions): Promise<void>;

  /** The bytes, or undefined if absent. A range that passes the end gives the bytes that there are. */
  get(key: string, options?: GetOptions): Promise<Buffer | undefined>;

  /** The stored size, or undefined if absent. */
  size(key: string, options?: CallOptions): Promise<number | undefined>;

  /** Every object below `prefix`, which is empty or ends in a slash, in any order. Complete, or it throws. */
  list(prefix: string, options?: CallOptions): AsyncIterable<StoredObject>;

  /** The names of the folders directly below `prefix`. */
  folders(prefix: string, options?: CallOptions): Promise<string[]>;

  /** Removing an absent object succeeds. */
  delete(key: string, options?: CallOptions): Promise<void>;

  close(): void;
}
