export type Architecture = 'x64' | 'arm64';

/** A program that is not on npm, fixed to the byte. */
export interface PinnedTool {
  /** The name of the executable. */
  readonly name: string;
  readonly version: string;
  /** The Python package whose wheel carries the executable as a script. */
  readonly wheel: string;
  /** Of the executable itself, so that one pin holds for every archive that it comes in. */
  readonly sha256: Readonly<Record<Architecture, string>>;
  /** The publisher's own `.tar.gz`, with the executable at its top. Used where there is no pip. */
  readonly releaseUrls?: Readonly<Record<Architecture, string>>;
  /** What to do when it cannot be installed. */
  readonly hint: string;
}
