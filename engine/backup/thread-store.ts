import type { PackKind } from '../format/layout.ts';
import { Holdings } from '../index/holdings.ts';
import type { Rpc } from '../threads/rpc.ts';
import { ChunkStore } from './chunk-store.ts';
import type { MainApi, StoreSetup } from './protocol.ts';

/** A store in a worker thread, whose packs the main thread uploads. */
export function threadStore(kind: PackKind, setup: StoreSetup, main: Rpc<MainApi>): ChunkStore {
  return new ChunkStore({
    kind,
    jobId: setup.jobId,
    keys: setup.keys,
    compression: setup.compression,
    targets: setup.targets,
    holdings: new Holdings(setup.holdings[kind]),
    upload: (pack, targets) => main.call('upload', { pack, targets }),
  });
}
