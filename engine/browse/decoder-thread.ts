import { type DamagedBlock, decodeRun, type LoadedRun } from '../read/block-runs.ts';
import { parentRpc } from '../threads/crew.ts';

export interface DecoderApi {
  /** `wanted` has, for each block, the positions of the chunks to give back. A damaged block gives none. */
  decode(work: { readonly run: LoadedRun; readonly wanted: readonly (readonly number[])[] }): {
    readonly damaged: DamagedBlock[];
    /** For each block, its wanted chunks end to end. */
    readonly bytes: (Uint8Array | undefined)[];
  };
}

parentRpc({
  decode: ({ run, wanted }) => {
    const bytes: (Uint8Array | undefined)[] = [];
    const damaged = decodeRun(run, (at, chunks) => {
      bytes[at] = Buffer.concat(wanted[at]?.flatMap((position) => chunks[position] ?? []) ?? []);
    });
    return { damaged, bytes };
  },
} satisfies DecoderApi);
