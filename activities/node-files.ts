import type { DryRunBatch, DryRunShow } from '../domain/dry-run.ts';
import type { ErrorInfo } from '../domain/errors.ts';
import type { FileChange, FileEntry } from '../domain/files.ts';
import type { Page } from '../domain/page.ts';
import type { Source } from '../domain/policy.ts';
import type { Snapshot } from '../domain/snapshot.ts';
import type { Wanted } from '../engine/browse/search.ts';
import type { Version } from '../engine/browse/version.ts';
import type { MetadataKeys } from '../engine/crypto/keyring.ts';
import type { WrappedKey } from '../engine/crypto/pack-key.ts';
import type { PackFindings, TargetAccess } from './control-plane.ts';

/** Leave to read one repository, for as long as one request lasts. */
export interface Reading {
  readonly id: string;
  readonly keys: MetadataKeys;
  /** In the order to try them. */
  readonly sources: readonly TargetAccess[];
}

export interface PointReading {
  readonly reading: Reading;
  readonly snapshot: Snapshot;
}

/** Every path here is spelled. */
interface AtPath {
  readonly path: string;
}

interface Paged extends AtPath {
  readonly limit: number;
  readonly cursor?: string;
}

/** What one restore point has at a path. */
export type Sighting =
  | { readonly kind: 'found'; readonly version: Version }
  | { readonly kind: 'absent' }
  | { readonly kind: 'failed'; readonly error: ErrorInfo };

export interface DryRunOrders {
  readonly source: Source;
  /** The folders of the targets on this host. */
  readonly targetFolders: readonly string[];
  readonly parent: Snapshot | undefined;
  readonly show: DryRunShow;
}

/**
 * All that the server asks of a node while a user waits, outside Temporal. Tasks and results are plain JSON,
 * or streams of it or of bytes. What a call opens stays open until its signal is aborted, as it must be.
 */
export interface NodeFiles {
  search(task: PointReading & Paged & { wanted: Wanted }, signal: AbortSignal): Promise<Page<FileEntry>>;
  diff(
    task: Paged & { before: PointReading; after: PointReading },
    signal: AbortSignal,
  ): Promise<Page<FileChange>>;
  /** One for each snapshot. */
  sightings(
    task: AtPath & { reading: Reading; snapshots: readonly Snapshot[] },
    signal: AbortSignal,
  ): Promise<Sighting[]>;
  content(
    task: PointReading & AtPath,
    signal: AbortSignal,
  ): Promise<{ file: FileEntry; bytes: AsyncIterable<Uint8Array> }>;
  archive(task: PointReading & AtPath, signal: AbortSignal): AsyncIterable<Uint8Array>;
  dryRun(orders: DryRunOrders, signal: AbortSignal): AsyncIterable<DryRunBatch>;
}

export interface ReadingReport {
  readonly readingId: string;
  /** In words: damage and outages that the node met. */
  readonly troubles: readonly string[];
  /** The files in an archive that kept changing while the backup read them. */
  readonly inconsistent: readonly string[];
  readonly packs: readonly PackFindings[];
}

/** What a node asks back during a reading. Both are refused once its request has ended. */
export interface ReadingControl {
  /** Refused for any reading but a download's. */
  unwrapKeys(request: { readingId: string; keys: readonly WrappedKey[] }): Promise<string[]>;
  report(report: ReadingReport): Promise<void>;
}
