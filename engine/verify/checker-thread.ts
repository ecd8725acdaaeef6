import { sha256Hex } from '../crypto/hash.ts';
import { type DamagedBlock, decodeRun, type LoadedRun } from '../read/block-runs.ts';
import { release } from '../system/memory.ts';
import { parentRpc } from '../threads/crew.ts';

export interface CheckerApi {
  /** `packHash` is that of the run's bytes, for a run that is a whole pack. */
  check(work: { readonly run: LoadedRun; readonly wholePack: boolean }): {
    readonly damaged: DamagedBlock[];
    readonly packHash: string | undefined;
  };
}

parentRpc({
  check({ run, wholePack }) {
    const verdict = { damaged: decodeRun(run), packHash: wholePack ? sha256Hex(run.bytes) : undefined };
    release(run.bytes);
    return verdict;
  },
} satisfies CheckerApi);
