import { type DamagedBlock, decodeRun, type LoadedRun } from '../read/block-runs.ts';
import { copyInto, release } from '../system/memory.ts';
import { parentRpc } from '../threads/crew.ts';

export interface DecodeTask {
  readonly run: LoadedRun;
  /** For each block: which of its chunks go where. A damaged block writes nothing. */
  readonly writes: readonly (readonly { readonly position: number; readonly offset: number }[])[];
  readonly into: SharedArrayBuffer;
}

export interface DecoderApi {
  decode(task: DecodeTask): DamagedBlock[];
}

parentRpc({
  decode: ({ run, writes, into }) => {
    const bytes = Buffer.from(into);
    const damaged = decodeRun(run, (at, chunks) => {
      for (const { position, offset } of writes[at] ?? [])
        copyInto(bytes, offset, chunks[position] as Buffer);
    });
    release(run.bytes);
    return damaged;
  },
} satisfies DecoderApi);
