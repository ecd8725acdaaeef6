import { readSync } from 'node:fs';
import { JOINED_BLOCK, MIN_CHUNK } from '../format/limits.ts';
import { type Attributes, openQuietly, readAttributes } from '../source/source-file.ts';
import { sameStamp, statAt } from '../system/file-stat.ts';
import { close } from '../system/libc.ts';
import { openBriefly } from '../system/open-folder.ts';
import { parentRpc } from '../threads/crew.ts';
import { Rpc } from '../threads/rpc.ts';
import type { ChunkStore } from './chunk-store.ts';
import type { MainApi, PackerApi, PackerThreadApi } from './protocol.ts';
import { addResult, type PackedResults, type SmallFile, smallFilesOf } from './small-files.ts';
import { threadStore } from './thread-store.ts';

const scratch = Buffer.allocUnsafeSlow(MIN_CHUNK + 1);

/** Reads the file into `scratch`, unless it is no longer as the walker saw it. */
function readUnchanged(file: SmallFile): Attributes | undefined {
  let descriptor: number | undefined;
  try {
    descriptor = openQuietly((flags) => openBriefly(file.folder, file.name, flags));
    if (readSync(descriptor, scratch, 0, file.size + 1, 0) !== file.size) return undefined;
    const attributes = readAttributes(descriptor);
    return sameStamp(file, statAt(descriptor)) ? attributes : undefined;
  } catch {
    return undefined;
  } finally {
    if (descriptor !== undefined) close(descriptor);
  }
}

function packerOver(store: ChunkStore): PackerApi {
  return {
    async packSmallFiles(batch) {
      await store.keepPace(JOINED_BLOCK);
      const results: PackedResults = { ids: [], attributes: new Map() };
      for (const file of smallFilesOf(batch)) {
        const attributes = readUnchanged(file);
        if (!attributes) addResult(results, null);
        else addResult(results, file.size > 0 ? store.add(scratch.subarray(0, file.size)) : '', attributes);
      }
      return results;
    },
    async packSlab({ bytes, lengths }) {
      await store.keepPace(bytes.length);
      let end = 0;
      return lengths.map((length) => {
        end += length;
        return store.add(bytes.subarray(end - length, end));
      });
    },
    flush: () => store.flush(),
  };
}

const main: Rpc<MainApi> = parentRpc({
  serve(setup) {
    new Rpc(setup.walker, packerOver(threadStore('data', setup, main)));
  },
} satisfies PackerThreadApi);
