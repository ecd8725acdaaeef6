import { count } from '../../domain/count.ts';
import { HoldfastError } from '../../domain/errors.ts';
import type { VerifyDepth } from '../../domain/job.ts';
import type { Snapshot } from '../../domain/snapshot.ts';
import type { ChunkId } from '../crypto/hash.ts';
import type { UnwrapKeys } from '../crypto/pack-key.ts';
import type { Content } from '../format/content.ts';
import { isFile } from '../format/entry.ts';
import { PACK_KINDS, type PackKind } from '../format/layout.ts';
import type { ChunkIndex, ChunkPlace } from '../index/chunk-index.ts';
import { PathLog } from '../path-log.ts';
import { type CopyReader, throwIfAnyAway } from '../read/copy-reader.ts';
import { treeBlocksOf } from '../read/tree-blocks.ts';
import { TreeReader } from '../read/tree-reader.ts';
import { rootOf, type Visitor, walkFile, walkFolder } from '../read/walk.ts';
import type { Run } from '../run.ts';
import type { BytePath } from '../system/byte-path.ts';
import type { SignedManifest } from '../target/publish.ts';
import { checkAnchors } from './anchors.ts';
import { BlockChecker } from './block-checker.ts';
import { Sample } from './sample.ts';

export interface VerifyRequest {
  readonly copy: CopyReader;
  readonly manifest: SignedManifest;
  readonly keySlots: readonly string[];
  readonly snapshot: Snapshot;
  readonly unwrap: UnwrapKeys;
  readonly depth: VerifyDepth;
  readonly sampleFiles: number;
}

const MAX_FAULT_LINES = 100;

/** Checks one copy of a restore point by itself. Damage is `restore_corrupt`. Returns the warnings. */
export async function verify(request: VerifyRequest, run: Run): Promise<string[]> {
  const { copy, unwrap, depth } = request;
  run.meter.stage = 'checking sizes';
  const [data, tree] = await Promise.all([copy.index('data'), copy.index('tree')]);
  const faults = await checkAnchors(copy.target, request.manifest, request.keySlots);
  const indexes = { data, tree };
  await using checker = new BlockChecker({ copy, indexes, unwrap, wholePacks: depth === 'full' }, run.signal);
  const point = new PointCheck(request, indexes, checker, run);

  await point.findBlocks();
  run.meter.stage = 'decoding';
  await point.checkBlocks();

  // What could not be read may be sound, so it leaves the verdict open unless damage was seen as well.
  if (point.hasGaps && copy.damagedPacks.size === 0) throwIfAnyAway([copy]);
  if (point.hasGaps) faults.push(`${count(await point.listAffected(), 'path')} cannot be restored from it`);
  if (copy.damagedPacks.size > 0)
    faults.push(`${count(copy.damagedPacks.size, 'pack is', 'packs are')} damaged`);
  if (faults.length > 0) {
    for (const fault of copy.surveys.flatMap((survey) => survey.faults).slice(0, MAX_FAULT_LINES)) {
      run.log('error', copy.target.about(`${fault}.`));
    }
    throw new HoldfastError(
      'restore_corrupt',
      copy.target.about(`this copy is damaged: ${faults.join('; ')}.`),
      {
        hint: 'Run a new backup, or replicate the point here from a sound copy: either stores the lost data again.',
      },
    );
  }

  const needsIndex = copy.surveys.some(
    ({ damagedIndexes, unindexed }) => damagedIndexes > 0 && unindexed.length > 0,
  );
  return needsIndex
    ? [copy.target.about('an index is damaged. Nothing is lost, and the next backup rewrites it.')]
    : [];
}

/** The packs and chunks of one point: which it needs, and which of those are not there or not whole. */
class PointCheck {
  hasGaps = false;
  readonly #request: VerifyRequest;
  readonly #indexes: Record<PackKind, ChunkIndex>;
  readonly #run: Run;
  readonly #trees: TreeReader;
  readonly #checker: BlockChecker;

  constructor(
    request: VerifyRequest,
    indexes: Record<PackKind, ChunkIndex>,
    checker: BlockChecker,
    run: Run,
  ) {
    this.#checker = checker;
    this.#request = request;
    this.#indexes = indexes;
    this.#run = run;
    this.#trees = new TreeReader(treeBlocksOf([request.copy]));
  }

  async findBlocks(): Promise<void> {
    const { depth, sampleFiles, snapshot } = this.#request;
    const sample = new Sample<{ path: BytePath; content: Content }>(depth === 'sample' ? sampleFiles : 0);
    if (depth === 'full') this.#run.meter.totalBytes = snapshot.sizes.bytes;

    this.#trees.beginWalk(snapshot.sizes, this.#run.signal);
    await walkFolder(this.#trees, '/', rootOf(snapshot), {
      ...this.#collector(depth === 'full'),
      entry: (path, entry) => {
        this.#run.meter.files++;
        if (isFile(entry) && entry.content.pieces.some(({ id }) => id))
          sample.offer({ path, content: entry.content });
      },
    });
    for (const { path, content } of sample.items)
      await walkFile(this.#trees, path, content, this.#collector(true));

    if (depth === 'sample')
      this.#run.log('info', `Decoding a sample of ${count(sample.items.length, 'file')}.`);
  }

  async checkBlocks(): Promise<void> {
    await this.#checker.finish();
    this.hasGaps ||= PACK_KINDS.some((kind) => this.#checker.damaged[kind].size > 0);
  }

  /** Logs each path that this copy cannot give back, and returns how many there are. */
  async listAffected(): Promise<number> {
    const affected = new PathLog(this.#run.log, 'error');
    let last: BytePath | undefined;
    const report = (path: BytePath): void => {
      if (path !== last) affected.add(path, 'is affected: its data is missing or damaged');
      last = path;
    };
    const need = (kind: PackKind, id: ChunkId, path: BytePath, length?: number): void => {
      const place = this.#placeOf(kind, id, length);
      if (!place || this.#checker.damaged[kind].has(place.block)) report(path);
    };

    this.#trees.beginWalk(this.#request.snapshot.sizes, this.#run.signal);
    await walkFolder(this.#trees, '/', rootOf(this.#request.snapshot), {
      treeChunk: (id, path) => need('tree', id, path),
      dataChunk: ({ id, length }, path) => need('data', id, path, length),
      damage: report,
    });
    return affected.count;
  }

  #collector(decode: boolean): Visitor {
    const need = (kind: PackKind, id: ChunkId, length?: number): void => {
      const place = this.#placeOf(kind, id, length);
      if (!place) this.hasGaps = true;
      else if (decode || place.state === 'suspect') this.#checker.want(kind, place.block);
    };
    return {
      treeChunk: (id) => need('tree', id),
      dataChunk: ({ id, length }) => need('data', id, length),
      damage: () => {
        this.hasGaps = true;
      },
    };
  }

  #placeOf(kind: PackKind, id: ChunkId, length?: number): ChunkPlace | undefined {
    const places = this.#indexes[kind].locate(id);
    return places.find(
      (place) => place.state !== 'wrong-size' && (length === undefined || place.length === length),
    );
  }
}
