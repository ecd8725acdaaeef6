// The main thread plans a restore and fetches blocks. Writer threads decode them and make every system call.
import type { Entry } from '../format/entry.ts';
import type { DamagedBlock, LoadedRun } from '../read/block-runs.ts';
import type { BytePath } from '../system/byte-path.ts';

export interface FolderTask {
  readonly path: BytePath;
  readonly entry: Entry;
  /** What is there now: nothing, a folder to take over, or something else to replace. */
  readonly found: 'nothing' | 'folder' | 'other';
  /** It only leads to what was asked for, so it does not matter if its owner cannot be kept. */
  readonly isAncestor: boolean;
}

/** Anything but a folder. It is made under `temporary`, and gets its name only when it is whole. */
export interface FileTask {
  readonly number: number;
  readonly path: BytePath;
  readonly temporary: BytePath;
  readonly entry: Entry;
  readonly replaces: boolean;
  /** `whole`: one chunk, written in one go. `pieces`: begun first, finished last. `plain`: no data at all. */
  readonly shape: 'whole' | 'pieces' | 'plain';
  /** Another name of the same inode, restored earlier. */
  readonly linkTo?: BytePath;
}

export interface Write {
  /** Which of the block's chunks. */
  readonly position: number;
  readonly file: FileTask;
  readonly offset: number;
}

export type Finding =
  | { readonly kind: 'failed'; readonly number: number; readonly problem: string }
  | { readonly kind: 'inexact'; readonly path: BytePath; readonly problem: string }
  | { readonly kind: 'owner' };

export interface WriteResult {
  readonly damaged: DamagedBlock[];
  readonly findings: Finding[];
}

export interface WriterApi {
  prepare(work: { readonly folders: readonly FolderTask[]; readonly files: readonly FileTask[] }): Finding[];
  /** `writes` has a list for each block of the run. */
  write(work: { readonly run: LoadedRun; readonly writes: readonly (readonly Write[])[] }): WriteResult;
  finishFiles(files: readonly FileTask[]): Finding[];
  finishFolders(folders: readonly FolderTask[]): Finding[];
  discard(temporaries: readonly BytePath[]): void;
}
