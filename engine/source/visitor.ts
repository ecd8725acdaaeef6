import type { Entry } from '../format/entry.ts';
import type { BytePath } from '../system/byte-path.ts';
import type { FileStat } from '../system/file-stat.ts';
import type { OpenFolder } from '../system/open-folder.ts';

/** Something in a source, and where to read it. */
export interface Spot {
  /** As it will be in the restore point. */
  readonly path: BytePath;
  readonly name: BytePath;
  readonly folder: OpenFolder;
  /** Differs from `name` for a source path that is a link to a file. */
  readonly nameOnDisk: BytePath;
}

/** Is told what a walk finds, in the order of the names. A backup and its dry run differ only in this. */
export interface Visitor {
  /** How many entries other than folders were taken. It may lag until `settle`. */
  readonly files: number;

  /**
   * Anything but a folder. A system error that it throws counts as that path's. It need not return a promise
   * when it is done at once: for most files, waiting on one would cost more than the work.
   */
  leaf(spot: Spot, stat: FileStat): Promise<void> | undefined;
  /** The entry lacks only its content. */
  enter(path: BytePath, entry: Entry): Promise<void>;
  /** The folder is the visitor's to close, once it has read what it wants there. */
  leave(folder: OpenFolder): Promise<void>;
  /** Finishes with all that it was shown, so that any folder may be closed. */
  settle(): Promise<void>;

  /** A rule leaves out the path, or only what is in it. */
  dropped(path: BytePath, rule: string, what: 'path' | 'contents'): void;
  /** The path is left out for a system error. The walk goes on, unless this throws. */
  failed(path: BytePath, error: unknown): void;
  /** The path is taken, but a system error kept back some of its attributes. */
  lacksAttributes?(path: BytePath, error: unknown): void;
  /** A folder got this path after the one above it was listed, and so was not taken. */
  renamed(path: BytePath): void;
  /** A source path is not there, which `allowEmpty` accepts. */
  absent(path: BytePath): void;
}
