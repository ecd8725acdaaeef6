import { closeSync, readSync, statfsSync } from 'node:fs';
import type { FilesSource } from '../../domain/policy.ts';
import { isFile } from '../format/entry.ts';
import { normalisePath } from '../selection.ts';
import { type BytePath, fromText } from '../system/byte-path.ts';
import { type FileStat, identityOf } from '../system/file-stat.ts';
import { OpenFolder } from '../system/open-folder.ts';
import { Patterns } from './patterns.ts';
import { openForReading } from './source-file.ts';

export const CACHE_TAG = 'CACHEDIR.TAG';
const CACHE_SIGNATURE = Buffer.from('Signature: 8a477f597d28d172789f06886806bc55');

/** The rules that nobody asked for, and which the log therefore mentions. */
export const OWN_FOLDER = "a target, or Holdfast's data folder";
export const KERNEL_FILES = 'files that the kernel makes up';

export const OTHER_FILE_SYSTEM = 'another file system';

/** proc, sysfs, devpts, cgroup, debugfs and their kin, by the numbers of linux/magic.h. */
const KERNEL_FILE_SYSTEMS: ReadonlySet<number> = new Set([
  0x9fa0, 0x62656572, 0x1cd1, 0x27e0eb, 0x63677270, 0x64626720, 0x74726163, 0x73636673, 0xcafe4a11,
  0x6165676c, 0x62656570, 0xde5e81e4, 0xf97cff8c, 0x42494e4d, 0x19800202, 0x65735543, 0x6e736673, 0x67596969,
  0x6e667364,
]);

/** What to leave out below one of the source's paths. Each answer is the rule that applies, in words. */
export class Rules {
  readonly #source: FilesSource;
  readonly #patterns: Patterns;
  readonly #paths: ReadonlySet<BytePath>;
  readonly #ownFolders: ReadonlySet<string>;

  constructor(top: BytePath, source: FilesSource, ownFolders: ReadonlySet<string>) {
    this.#source = source;
    this.#patterns = new Patterns(top, source);
    this.#paths = new Set(source.excludePaths.map((path) => fromText(normalisePath(path))));
    this.#ownFolders = ownFolders;
  }

  forName(path: BytePath, isFolder: boolean): string | undefined {
    if (this.#paths.size > 0 && this.#paths.has(path)) return 'excluded path';
    return this.#patterns.ruleFor(path, isFolder);
  }

  forFolder(stat: FileStat): string | undefined {
    return this.#ownFolders.has(identityOf(stat)) ? OWN_FOLDER : undefined;
  }

  /** For what is mounted on a folder. The folder itself is kept, so that it can be mounted again. */
  forMount(folder: OpenFolder): string | undefined {
    if (this.#source.oneFileSystem) return OTHER_FILE_SYSTEM;
    return isKernelMade(folder) ? KERNEL_FILES : undefined;
  }

  /** Whether any rule is against a folder that leads to another source path. If so it is only passed through. */
  leaveOutFolder(path: BytePath, real: BytePath): boolean {
    using folder = OpenFolder.at(real, 'pass');
    const stat = folder.stat();
    const isMount = stat.volume !== folder.stat('..').volume;
    const rule = this.forName(path, true) ?? this.forFolder(stat) ?? this.forCache(folder, [CACHE_TAG]);
    return (rule ?? (isMount ? this.forMount(folder) : undefined)) !== undefined;
  }

  /** For all in the folder but the tag, which keeps the restored folder a cache. */
  forCache(folder: OpenFolder, names: readonly BytePath[]): string | undefined {
    return this.#source.excludeCaches && names.includes(CACHE_TAG) && isTagged(folder)
      ? CACHE_TAG
      : undefined;
  }
}

export function isKernelMade(folder: OpenFolder): boolean {
  return KERNEL_FILE_SYSTEMS.has(statfsSync(folder.path).type >>> 0);
}

export function identitiesOf(folders: readonly string[]): Set<string> {
  const identities = new Set<string>();
  for (const path of folders) {
    try {
      using folder = OpenFolder.at(fromText(path), 'pass');
      identities.add(identityOf(folder.stat()));
    } catch {
      // A folder that cannot be reached cannot be walked into either.
    }
  }
  return identities;
}

/** In doubt, the folder is backed up. */
function isTagged(folder: OpenFolder): boolean {
  try {
    if (!isFile(folder.stat(CACHE_TAG))) return false;
    using tag = new DisposableStack();
    const start = Buffer.alloc(CACHE_SIGNATURE.length);
    readSync(tag.adopt(openForReading(folder, CACHE_TAG), closeSync), start);
    return start.equals(CACHE_SIGNATURE);
  } catch {
    return false;
  }
}
