/** One source and the new, empty repository that it is backed up to. */
export interface Repository {
  /** The folder with all that is stored. */
  readonly path: string;
  backup(): Promise<unknown>;
  /** Restores the last backup into a new folder, and returns where the source's contents landed. */
  restore(folder: string): Promise<string>;
  /** Reads, decodes and hashes everything. */
  verify(): Promise<unknown>;
}

export interface Tool {
  readonly name: string;
  readonly version: string;
  /** A peer may give back other modes or times, and is still timed. */
  readonly isPeer: boolean;
  /** `folder` is empty, and takes the repository and the tool's cache. */
  create(folder: string, source: string): Promise<Repository>;
}
