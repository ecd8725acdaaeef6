import type { UnwrapKeys } from '../crypto/pack-key.ts';
import type { ChunkRef } from '../format/block.ts';
import type { ChunkIndex } from '../index/chunk-index.ts';
import { type Blocks, inRuns, loadRun, transferOf } from '../read/block-runs.ts';
import { type CopyReader, throwIfAllAway } from '../read/copy-reader.ts';
import type { Run } from '../run.ts';
import { shareOut } from '../threads/pool.ts';
import type { Rpc } from '../threads/rpc.ts';
import type { Ledger } from './ledger.ts';
import type { FileTask, FolderTask, Write, WriterApi } from './protocol.ts';
import { encodeWrites } from './write-codec.ts';

/** One run is fetched while the one before it is written. */
const RUNS_PER_WRITER = 2;

const FILES_PER_CALL = 256;

export interface WantedChunk extends ChunkRef {
  readonly file: FileTask;
  readonly offset: number;
}

/**
 * A slice of a restore, small enough to plan in memory. Its chunks are fetched in the order they are
 * stored, not the order of the files, so each block is read once however scattered the files are.
 */
export interface Wave {
  readonly folders: FolderTask[];
  readonly begun: FileTask[];
  readonly chunks: WantedChunk[];
  readonly finished: FileTask[];
}

export interface WaveTools {
  readonly writers: readonly [Rpc<WriterApi>, ...Rpc<WriterApi>[]];
  readonly copies: readonly CopyReader[];
  readonly unwrap: UnwrapKeys;
  readonly ledger: Ledger;
  readonly run: Run;
}

/** Makes the folders, and begins the files that come in pieces. */
export async function prepareWave({ writers, ledger }: WaveTools, wave: Wave): Promise<void> {
  ledger.note(await writers[0].call('prepare', { folders: wave.folders, files: wave.begun }));
}

export async function writeChunks(tools: WaveTools, wave: Wave): Promise<void> {
  const { copies, ledger } = tools;
  const wanted = new Set(wave.chunks.filter(({ file }) => ledger.isAlive(file)));
  for (const copy of copies) {
    if (wanted.size > 0) await writeFrom(tools, copy, wanted);
  }
  if (wanted.size > 0) throwIfAllAway(copies);
  for (const { file } of wanted) ledger.lose(file);
}

/** Only once every earlier wave has ended, since those hold other pieces and other names of its files. */
export async function finishWave(tools: WaveTools, wave: Wave): Promise<void> {
  const { writers, ledger } = tools;
  const abandoned = wave.finished.filter((file) => !ledger.isAlive(file));
  if (abandoned.length > 0)
    await writers[0].call(
      'discard',
      abandoned.map(({ path }) => path),
    );

  // A link needs the name that it links to.
  await finishFiles(
    tools,
    wave.finished.filter(({ linkTo }) => linkTo === undefined),
  );
  await finishFiles(
    tools,
    wave.finished.filter(({ linkTo }) => linkTo !== undefined),
  );
}

/** Takes out of `wanted` each chunk that it writes, trying every place in the copy that holds it. */
async function writeFrom(tools: WaveTools, copy: CopyReader, wanted: Set<WantedChunk>): Promise<void> {
  const index = await copy.unlessAway(() => copy.index('data'));
  const writers = Array.from({ length: RUNS_PER_WRITER }, () => tools.writers).flat();

  for (let choice = 0; index && !copy.failure; choice++) {
    const byBlock = place(index, wanted, choice);
    if (byBlock.size === 0) return;

    await shareOut(writers, inRuns(index.byPack(byBlock.keys())), async (writer, blocks) => {
      for (const chunk of await writeRun(tools, writer, copy, blocks, byBlock)) wanted.delete(chunk);
    });
  }
}

function place(
  index: ChunkIndex,
  wanted: Set<WantedChunk>,
  choice: number,
): Map<number, Map<WantedChunk, Write>> {
  const byBlock = new Map<number, Map<WantedChunk, Write>>();
  for (const chunk of wanted) {
    const found = index.locate(chunk.id).filter(({ length }) => length === chunk.length)[choice];
    if (!found) continue;
    const writes = byBlock.get(found.block) ?? new Map<WantedChunk, Write>();
    byBlock.set(
      found.block,
      writes.set(chunk, { position: found.position, file: chunk.file, offset: chunk.offset }),
    );
  }
  return byBlock;
}

/** Returns the chunks that need no other try. */
async function writeRun(
  { unwrap, ledger, run }: WaveTools,
  writer: Rpc<WriterApi>,
  copy: CopyReader,
  blocks: Blocks,
  byBlock: ReadonlyMap<number, Map<WantedChunk, Write>>,
): Promise<WantedChunk[]> {
  const loaded = await copy.unlessAway(() => loadRun({ copy, kind: 'data', unwrap }, blocks));
  if (!loaded) return [];

  const writes = blocks.map(({ number }) => encodeWrites([...(byBlock.get(number)?.values() ?? [])]));
  const { damaged, findings } = await writer.call('write', { run: loaded, writes }, transferOf(loaded));
  ledger.note(findings);
  for (const { problem } of damaged) copy.reportDamage('data', blocks[0].pack, problem);

  const sound = blocks.filter(({ number }) => !damaged.some(({ block }) => block === number));
  const written = sound.flatMap(({ number }) => [...(byBlock.get(number)?.keys() ?? [])]);
  for (const { file, length } of written) {
    run.meter.bytes += length;
    run.meter.bytesStored += length;
    if (file.shape === 'whole') ledger.finished(file);
  }
  return written;
}

async function finishFiles({ writers, ledger }: WaveTools, files: readonly FileTask[]): Promise<void> {
  const alive = files.filter((file) => ledger.isAlive(file));
  const batches = Map.groupBy(alive, (_, at) => Math.floor(at / FILES_PER_CALL)).values();

  await shareOut(writers, batches, async (writer, batch) => {
    ledger.note(await writer.call('finishFiles', batch));
    for (const file of batch) ledger.finished(file);
  });
}
