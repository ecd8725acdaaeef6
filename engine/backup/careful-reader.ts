import { closeSync, readSync } from 'node:fs';
import { constants } from 'node:os';
import { setTimeout as delay } from 'node:timers/promises';
import { type Entry, isFile } from '../format/entry.ts';
import { entryOf, isTooFresh, openForReading, readAttributes } from '../source/source-file.ts';
import type { Spot } from '../source/visitor.ts';
import { errnoOf, systemError } from '../system/errno.ts';
import { sameStamp, statAt } from '../system/file-stat.ts';
import type { FileCutter } from './file-cutter.ts';
import type { Tally } from './tally.ts';

/** Waits for the packers if it must, and gives the entry. Undefined means that the file was left out and tallied. */
export type PendingEntry = () => Promise<Entry | undefined> | Entry;

interface Reading {
  readonly entry: PendingEntry;
  readonly changed: boolean;
  readonly attributeFailure: unknown;
}

const LEFT_OUT: PendingEntry = async () => undefined;

/** The kernel takes a lease away 45 s after it asked the holder for it. */
const LEASE_WAIT_MS = 50_000;
const LEASE_POLL_MS = 20;

/** Reads any regular file, again if it changes meanwhile. */
export async function readCarefully(cutter: FileCutter, tally: Tally, spot: Spot): Promise<PendingEntry> {
  try {
    const first = await readOnce(cutter, spot);
    const last = first?.changed ? await readOnce(cutter, spot) : first;

    if (!last) tally.unreadable(spot.path, 'turned into another kind of file before it was read');
    if (last?.changed)
      tally.changed.add(spot.path, 'changed while it was read, twice, so its copy may be inconsistent');
    if (last?.attributeFailure) tally.lacksAttributes(spot.path, last.attributeFailure);
    return last?.entry ?? LEFT_OUT;
  } catch (error) {
    tally.leaveOut(spot.path, error);
    return LEFT_OUT;
  }
}

/** Samba and the NFS server hold leases on files that their clients have open, and give them up when asked. */
async function openPastLease({ folder, nameOnDisk }: Spot): Promise<number> {
  for (let waited = 0; ; waited += LEASE_POLL_MS) {
    try {
      return openForReading(folder, nameOnDisk);
    } catch (error) {
      if (errnoOf(error) !== 'EAGAIN' || waited >= LEASE_WAIT_MS) throw error;
    }
    await delay(LEASE_POLL_MS);
  }
}

async function readOnce(cutter: FileCutter, spot: Spot): Promise<Reading | undefined> {
  const descriptor = await openPastLease(spot);
  try {
    const before = statAt(descriptor);
    if (!isFile(before)) return undefined;
    // A sparse file may have up to 2^63 bytes, and the format's numbers end at 2^53.
    if (!Number.isSafeInteger(before.size)) throw systemError(constants.errno.EFBIG, 'read');

    const wasFresh = isTooFresh(before);
    let attributeFailure: unknown;
    const attributes = readAttributes(descriptor, (error) => {
      attributeFailure = error;
    });
    const { content, isWhole } = await cutter.cut(descriptor, before.size);
    // Some file systems report a size that is not that of the content.
    const goesOn = readSync(descriptor, Buffer.alloc(1), 0, 1, before.size) > 0;
    const changed = !isWhole || goesOn || !sameStamp(before, statAt(descriptor));

    // The next backup would otherwise take the missing attributes for absent ones, and say nothing.
    const unsettled = changed || wasFresh || attributeFailure !== undefined;
    const details = { ...attributes, changed, unsettled };
    return {
      changed,
      attributeFailure,
      entry: async () => entryOf(spot.name, before, { ...details, content: await content }),
    };
  } finally {
    closeSync(descriptor);
  }
}
