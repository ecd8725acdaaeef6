import { hasCode } from '../../domain/errors.ts';
import type { Cipher } from '../../domain/policy.ts';
import { treePackKey, type UnwrapKeys } from '../crypto/pack-key.ts';
import { readChunks } from '../format/block.ts';
import type { PackKind } from '../format/layout.ts';
import { MIB } from '../format/limits.ts';
import type { BlockInfo } from '../index/chunk-index.ts';
import { isAlone } from '../system/memory.ts';
import type { CopyReader } from './copy-reader.ts';

/** Reading through a gap this small costs less than another request. */
const MAX_GAP = MIB;

/** Short enough that the threads share a pack's work, and that little waits in memory. */
const MAX_RUN = 4 * MIB;

export type Blocks = readonly [BlockInfo, ...BlockInfo[]];

/** Blocks of one pack with their bytes and keys, ready to be sent to a thread. */
export interface LoadedRun {
  readonly cipher: Cipher;
  /** Where `bytes` starts in the pack. */
  readonly offset: number;
  readonly bytes: Uint8Array;
  readonly blocks: Blocks;
  /** In hex, one for each block. */
  readonly keys: readonly string[];
}

export interface DamagedBlock {
  readonly block: number;
  readonly problem: string;
}

/** Splits each pack's blocks into runs that one ranged read fetches. */
export function* inRuns(packs: Iterable<Blocks>): Generator<Blocks> {
  for (const [first, ...rest] of packs) {
    let run: [BlockInfo, ...BlockInfo[]] = [first];
    for (const block of rest) {
      const isNear = block.offset - endOf(run) <= MAX_GAP;
      if (isNear && block.offset + block.length - run[0].offset <= MAX_RUN) {
        run.push(block);
        continue;
      }
      yield run;
      run = [block];
    }
    yield run;
  }
}

function endOf(blocks: Blocks): number {
  const last = blocks.at(-1) ?? blocks[0];
  return last.offset + last.length;
}

export interface RunSource {
  readonly copy: CopyReader;
  readonly kind: PackKind;
  readonly unwrap: UnwrapKeys;
}

/** `wholePack` reads past the end too, so that bytes added to a pack are noticed. */
export async function loadRun(source: RunSource, blocks: Blocks, wholePack = false): Promise<LoadedRun> {
  const { pack, offset } = blocks[0];
  const range = wholePack ? { offset: 0, length: pack.size + 1 } : { offset, length: endOf(blocks) - offset };
  const [bytes, keys] = await Promise.all([
    source.copy.read(source.kind, pack, range),
    keysOf(source, blocks),
  ]);
  return { cipher: source.copy.keys.cipher, offset: range.offset, bytes, blocks, keys };
}

async function keysOf({ copy, kind, unwrap }: RunSource, blocks: Blocks): Promise<string[]> {
  if (kind === 'tree') return blocks.map(({ key }) => treePackKey(copy.keys, key).toString('hex'));

  const distinct = [...new Map(blocks.map(({ key }) => [key.wrapped, key])).values()];
  const keys = await unwrap(distinct);
  const byWrapped = new Map(distinct.map(({ wrapped }, at) => [wrapped, keys[at]]));
  return blocks.map(({ key }) => byWrapped.get(key.wrapped) ?? '');
}

/** Hands the run's bytes to a thread without a copy, where they are not part of something larger. */
export function transferOf({ bytes }: LoadedRun): ArrayBuffer[] {
  return isAlone(bytes) ? [bytes.buffer] : [];
}

/** Decodes and checks each block. Sound ones are lent to `use` for the call, and the rest are returned. */
export function decodeRun(run: LoadedRun, use?: (at: number, chunks: Buffer[]) => void): DamagedBlock[] {
  return run.blocks.flatMap((block, at) => {
    const key = { cipher: run.cipher, key: Buffer.from(run.keys[at] ?? '', 'hex'), ordinal: block.ordinal };
    const start = block.offset - run.offset;
    let chunks: Buffer[];
    try {
      chunks = readChunks(key, block.codec, run.bytes.subarray(start, start + block.length), block.chunks);
    } catch (error) {
      if (!hasCode(error, 'restore_corrupt')) throw error;
      return [{ block: block.number, problem: error.message }];
    }
    use?.(at, chunks);
    return [];
  });
}
