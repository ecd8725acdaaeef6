import { closeSync, fstatSync, readSync } from 'node:fs';
import type { Xattr } from '../format/entry.ts';
import { MIN_CHUNK } from '../format/limits.ts';
import { parentRpc } from '../threads/crew.ts';
import { Rpc } from '../threads/rpc.ts';
import type { ChunkStore } from './chunk-store.ts';
import type { MainApi, PackerApi, PackerThreadApi, SmallFile, SmallFileResult } from './protocol.ts';
import { openForReading, readXattrs, sameStamp, stampOf } from './source-file.ts';
import { threadStore } from './thread-store.ts';

const scratch = Buffer.allocUnsafeSlow(MIN_CHUNK + 1);

/** Reads the file into `scratch`, unless it is no longer as the walker saw it. */
function readUnchanged(file: SmallFile): Xattr[] | undefined {
  let descriptor: number | undefined;
  try {
    descriptor = openForReading(file.path);
    const length = readSync(descriptor, scratch, 0, file.size + 1, 0);
    const xattrs = readXattrs(descriptor);
    const after = stampOf(fstatSync(descriptor, { bigint: true }));
    return length === file.size && sameStamp(file, after) ? xattrs : undefined;
  } catch {
    return undefined;
  } finally {
    if (descriptor !== undefined) closeSync(descriptor);
  }
}

function packSmallFile(store: ChunkStore, file: SmallFile): SmallFileResult {
  const xattrs = readUnchanged(file);
  return xattrs && { id: file.size === 0 ? undefined : store.add(scratch.subarray(0, file.size)), xattrs };
}

function packerOver(store: ChunkStore): PackerApi {
  return {
    async packSmallFiles(files) {
      await store.keepPace();
      return files.map((file) => packSmallFile(store, file));
    },
    async packSlab({ bytes, lengths }) {
      await store.keepPace();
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
