import type { ChunkId } from '../crypto/hash.ts';
import type { UnwrapKeys } from '../crypto/pack-key.ts';
import type { ChunkRef } from '../format/block.ts';
import type { ChunkIndex } from '../index/chunk-index.ts';
import { type Blocks, inRuns, loadRun, transferOf } from '../read/block-runs.ts';
import type { CopyReader } from '../read/copy-reader.ts';
import { type Crew, threadFile } from '../threads/crew.ts';
import { shareOut } from '../threads/pool.ts';
import type { Rpc } from '../threads/rpc.ts';
import type { DecoderApi } from './decoder-thread.ts';

/** Runs that are fetched at once, while one thread decodes them. */
const RUNS_AT_ONCE = 3;

/** The chunks that are wanted from each block, with their positions in it. */
type Plan = Map<number, (ChunkRef & { readonly position: number })[]>;

type Fetched = Map<ChunkId, Uint8Array>;

/** Gets chunks of files from whichever copy has them whole. A thread decodes them, and checks each hash. */
export class ChunkFetcher {
  readonly #copies: readonly CopyReader[];
  readonly #unwrap: UnwrapKeys;
  readonly #crew: Crew;
  #decoder: Rpc<DecoderApi> | undefined;

  constructor(copies: readonly CopyReader[], unwrap: UnwrapKeys, crew: Crew) {
    this.#copies = copies;
    this.#unwrap = unwrap;
    this.#crew = crew;
  }

  /** Reads in the order of storage, so each block once. A chunk that no copy gave is left out. */
  async fetch(chunks: readonly ChunkRef[]): Promise<Fetched> {
    const fetched: Fetched = new Map();
    const distinct = [...new Map(chunks.map((chunk) => [chunk.id, chunk])).values()];
    const lacking = (): ChunkRef[] => distinct.filter(({ id }) => !fetched.has(id));

    for (const copy of this.#copies) {
      if (fetched.size === distinct.length) break;
      this.#decoder ??= this.#crew.start<DecoderApi>(threadFile('browse/decoder-thread'));
      const slots = Array<Rpc<DecoderApi>>(RUNS_AT_ONCE).fill(this.#decoder);
      const index = await copy.unlessAway(() => copy.index('data'));

      for (let choice = 0; index && !copy.failure; choice++) {
        const plan = planOf(index, lacking(), choice);
        if (plan.size === 0) break;
        await shareOut(slots, inRuns(index.byPack(plan.keys())), (decoder, blocks) =>
          this.#fetchRun(decoder, { copy, blocks, plan }, fetched),
        );
      }
    }
    return fetched;
  }

  async #fetchRun(
    decoder: Rpc<DecoderApi>,
    { copy, blocks, plan }: { copy: CopyReader; blocks: Blocks; plan: Plan },
    fetched: Fetched,
  ): Promise<void> {
    const run = await copy.unlessAway(() => loadRun({ copy, kind: 'data', unwrap: this.#unwrap }, blocks));
    if (!run) return;

    const chunks = blocks.map(({ number }) => plan.get(number) ?? []);
    const wanted = chunks.map((ofBlock) => ofBlock.map(({ position }) => position));
    const { damaged, bytes } = await decoder.call('decode', { run, wanted }, transferOf(run));
    for (const { problem } of damaged) copy.reportDamage('data', blocks[0].pack, problem);

    for (const [at, joined] of bytes.entries()) {
      if (!joined) continue;
      let offset = 0;
      for (const { id, length } of chunks[at] ?? []) {
        fetched.set(id, joined.subarray(offset, offset + length));
        offset += length;
      }
    }
  }
}

/** A chunk may be stored more than once in a copy. `choice` says which of its places to try. */
function planOf(index: ChunkIndex, chunks: readonly ChunkRef[], choice: number): Plan {
  const plan: Plan = new Map();
  for (const { id, length } of chunks) {
    const place = index.locate(id).filter((each) => each.length === length)[choice];
    if (!place) continue;
    const ofBlock = plan.get(place.block) ?? [];
    ofBlock.push({ id, length, position: place.position });
    plan.set(place.block, ofBlock);
  }
  return plan;
}
