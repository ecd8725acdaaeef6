import type { UnwrapKeys } from '../crypto/pack-key.ts';
import type { ChunkRef } from '../format/block.ts';
import type { ChunkIndex } from '../index/chunk-index.ts';
import { type Blocks, inRuns, loadRun, transferOf } from '../read/block-runs.ts';
import type { CopyReader } from '../read/copy-reader.ts';
import type { BytePath } from '../system/byte-path.ts';
import { type Crew, threadFile } from '../threads/crew.ts';
import { shareOut } from '../threads/pool.ts';
import type { Rpc } from '../threads/rpc.ts';
import type { DecoderApi } from './decoder-thread.ts';

/** Runs that are fetched at once, while one thread decodes them. */
const RUNS_AT_ONCE = 3;

export interface WantedChunk extends ChunkRef {
  readonly path: BytePath;
  /** Where it belongs in the buffer. */
  readonly offset: number;
}

/** The chunks that are wanted from each block, with their positions in it. */
type Plan = Map<number, { readonly chunk: WantedChunk; readonly position: number }[]>;

interface Fetch {
  readonly into: SharedArrayBuffer;
  readonly lacking: Set<WantedChunk>;
}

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

  /** Reads in the order of storage, so each block once. Returns the chunks that no copy gave. */
  async fetch(chunks: readonly WantedChunk[], into: SharedArrayBuffer): Promise<WantedChunk[]> {
    const lacking = new Set(chunks);
    for (const copy of this.#copies) {
      if (lacking.size > 0) await this.#fetchFrom(copy, { into, lacking });
    }
    return [...lacking];
  }

  /** A chunk may be stored more than once in a copy, and each of its places is tried. */
  async #fetchFrom(copy: CopyReader, fetch: Fetch): Promise<void> {
    this.#decoder ??= this.#crew.start<DecoderApi>(threadFile('browse/decoder-thread'));
    const slots = Array<Rpc<DecoderApi>>(RUNS_AT_ONCE).fill(this.#decoder);
    const index = await copy.unlessAway(() => copy.index('data'));

    for (let choice = 0; index && !copy.failure; choice++) {
      const plan = planOf(index, fetch.lacking, choice);
      if (plan.size === 0) return;
      await shareOut(slots, inRuns(index.byPack(plan.keys())), (decoder, blocks) =>
        this.#fetchRun(decoder, { copy, blocks, plan }, fetch),
      );
    }
  }

  async #fetchRun(
    decoder: Rpc<DecoderApi>,
    { copy, blocks, plan }: { copy: CopyReader; blocks: Blocks; plan: Plan },
    { into, lacking }: Fetch,
  ): Promise<void> {
    const run = await copy.unlessAway(() => loadRun({ copy, kind: 'data', unwrap: this.#unwrap }, blocks));
    if (!run) return;

    const writes = blocks.map(({ number }) =>
      (plan.get(number) ?? []).map(({ chunk, position }) => ({ position, offset: chunk.offset })),
    );
    const damaged = await decoder.call('decode', { run, writes, into }, transferOf(run));
    for (const { problem } of damaged) copy.reportDamage('data', blocks[0].pack, problem);

    const sound = blocks.filter(({ number }) => !damaged.some(({ block }) => block === number));
    for (const { chunk } of sound.flatMap(({ number }) => plan.get(number) ?? [])) lacking.delete(chunk);
  }
}

function planOf(index: ChunkIndex, chunks: Iterable<WantedChunk>, choice: number): Plan {
  const plan: Plan = new Map();
  for (const chunk of chunks) {
    const place = index.locate(chunk.id).filter(({ length }) => length === chunk.length)[choice];
    if (!place) continue;
    const ofBlock = plan.get(place.block) ?? [];
    ofBlock.push({ chunk, position: place.position });
    plan.set(place.block, ofBlock);
  }
  return plan;
}
