import { closeSync, fstatSync } from 'node:fs';
import type { Content } from '../format/content.ts';
import type { Entry } from '../format/entry.ts';
import type { BytePath } from '../system/byte-path.ts';
import type { FileCutter } from './file-cutter.ts';
import { entryOf, isTooFresh, openForReading, readXattrs, sameStamp, stampOf } from './source-file.ts';
import type { Tally } from './tally.ts';

export interface ReadFile {
  /** All but the content. */
  readonly entry: Entry;
  readonly content: Promise<Content>;
}

/** Reads any regular file, again if it changes meanwhile. Undefined means that it was left out and tallied. */
export async function readCarefully(
  cutter: FileCutter,
  tally: Tally,
  path: BytePath,
  name: BytePath,
): Promise<ReadFile | undefined> {
  const first = await readOnce(cutter, path, name);
  const last = first?.changed ? await readOnce(cutter, path, name) : first;

  if (!last) tally.unreadable.add(path, 'turned into another kind of file before it was read');
  if (last?.changed)
    tally.changed.add(path, 'changed while it was read, twice, so its copy may be inconsistent');
  return last;
}

async function readOnce(
  cutter: FileCutter,
  path: BytePath,
  name: BytePath,
): Promise<(ReadFile & { changed: boolean }) | undefined> {
  const descriptor = openForReading(path);
  try {
    const before = fstatSync(descriptor, { bigint: true });
    if (!before.isFile()) return undefined;

    const wasFresh = isTooFresh(before);
    const xattrs = readXattrs(descriptor);
    const { content, isWhole } = await cutter.cut(descriptor, Number(before.size));
    const changed = !isWhole || !sameStamp(stampOf(before), stampOf(fstatSync(descriptor, { bigint: true })));
    return { entry: { ...entryOf(name, before), xattrs, unsettled: changed || wasFresh }, content, changed };
  } finally {
    closeSync(descriptor);
  }
}
