// The main thread plans a restore and fetches blocks. Writer threads decode them and make every change.
import type { Piece } from '../format/content.ts';
import type { Entry } from '../format/entry.ts';
import type { DamagedBlock, LoadedRun } from '../read/block-runs.ts';
import type { BytePath } from '../system/byte-path.ts';

/** Which restore this is. Every path in a task lies below the destination. */
export interface Site {
  readonly destination: BytePath;
  readonly pointId: string;
}

export interface FolderTask {
  readonly path: BytePath;
  readonly entry: Entry;
  /** What is there now: nothing, a folder to take over or to merge into, or something else to replace. */
  readonly found: 'nothing' | 'free folder' | 'folder' | 'other';
  /** An ancestor only leads to what was asked for. A top was asked for by itself. */
  readonly role: 'ancestor' | 'top' | 'inner';
}

/** Anything but a folder. It is made under a temporary name, and gets its own only when it is whole. */
export interface FileTask {
  readonly number: number;
  readonly path: BytePath;
  readonly entry: Entry;
  readonly replaces: boolean;
  /** It is flushed before it gets its name, since after a power cut nothing would tell that it is torn. */
  readonly isFlushed: boolean;
  /** `whole`: one chunk, written in one go. `pieces`: begun first, finished last. `plain`: no data at all. */
  readonly shape: 'whole' | 'pieces' | 'plain';
  /** Another name of the same inode, restored earlier. */
  readonly linkTo?: BytePath;
  /** For `pieces`, once begun: what its temporary file is known by. */
  mark?: string;
}

export interface Write {
  /** Which of the block's chunks. */
  readonly position: number;
  readonly file: FileTask;
  readonly offset: number;
}

export type Finding =
  | { readonly kind: 'begun'; readonly number: number; readonly mark: string }
  | { readonly kind: 'failed'; readonly number: number; readonly problem: string }
  | { readonly kind: 'folder failed'; readonly path: BytePath; readonly problem: string }
  | { readonly kind: 'inexact'; readonly path: BytePath; readonly problem: string }
  | { readonly kind: 'owner' };

export interface WriteResult {
  readonly damaged: DamagedBlock[];
  readonly findings: Finding[];
}

/** A file as an earlier attempt may have left it: under its own name, or still under the temporary one. */
export interface Leftover {
  readonly path: BytePath;
  readonly entry: Entry;
  readonly state: 'finished' | 'begun';
}

export interface WriterApi {
  open(site: Site): void;
  /** The leftover's mark, if it is there and all but its content is as it should be. */
  inspect(leftover: Leftover): string | undefined;
  /** Whether what is at the path, of any type, has the entry's owner, mode, time, attributes and flags. */
  hasMetadata(work: Pick<FileTask, 'path' | 'entry'>): boolean;
  /** Which of the pieces, from `offset` on, the leftover holds. */
  compare(work: {
    readonly leftover: Leftover;
    readonly offset: number;
    readonly pieces: readonly Piece[];
  }): boolean[];
  /** `inspect` and `compare` for finished files with no chunk list. Those that are whole lose their temporary files. */
  compareWhole(files: readonly Pick<Leftover, 'path' | 'entry'>[]): boolean[];
  prepare(work: { readonly folders: readonly FolderTask[]; readonly files: readonly FileTask[] }): Finding[];
  /** `writes` has an encoded list for each block of the run. */
  write(work: { readonly run: LoadedRun; readonly writes: readonly Uint8Array[] }): WriteResult;
  finishFiles(files: readonly FileTask[]): Finding[];
  finishFolders(folders: readonly FolderTask[]): Finding[];
  /** Sets the flags that forbid any further change. */
  seal(entries: readonly Pick<FileTask, 'path' | 'entry'>[]): Finding[];
  /** Takes them off again, if it can. */
  unseal(path: BytePath): void;
  /** Removes the temporary files of these paths. */
  discard(paths: readonly BytePath[]): void;
}
