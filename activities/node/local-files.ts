import { HoldfastError, toErrorInfo } from '../../domain/errors.ts';
import type { FileEntry } from '../../domain/files.ts';
import type { Snapshot } from '../../domain/snapshot.ts';
import { archiveSegments } from '../../engine/browse/archive.ts';
import { describe } from '../../engine/browse/describe.ts';
import { diff } from '../../engine/browse/diff.ts';
import { lookUp, type PointTree, requirePath } from '../../engine/browse/point-tree.ts';
import { search } from '../../engine/browse/search.ts';
import { fileSegments } from '../../engine/browse/segments.ts';
import { versionOf } from '../../engine/browse/version.ts';
import { preview } from '../../engine/preview/preview.ts';
import { bytePathOf } from '../../engine/selection.ts';
import type { BytePath } from '../../engine/system/byte-path.ts';
import { giveWay } from '../../engine/threads/give-way.ts';
import type { NodeFiles, ReadingControl, Sighting } from '../node-files.ts';
import { RepositoryReader } from './repository-reader.ts';

/** Answers from the targets and sources that this process can reach. `dataDir` is never backed up. */
export function createNodeFiles(control: ReadingControl, dataDir: string): NodeFiles {
  return {
    async search({ reading, snapshot, path, wanted, ...paging }, signal) {
      const reader = await RepositoryReader.open(control, reading, signal);
      return reader.reporting(
        search(reader.point(snapshot), bytePathOf(path), wanted, { ...paging, signal }),
      );
    },

    async diff({ before, after, path, ...paging }, signal) {
      const earlier = await RepositoryReader.open(control, before.reading, signal);
      const later = await RepositoryReader.open(control, after.reading, signal);
      const points = { before: earlier.point(before.snapshot), after: later.point(after.snapshot) };
      return earlier.reporting(later.reporting(diff(points, bytePathOf(path), { ...paging, signal })));
    },

    async sightings({ reading, snapshots, path }, signal) {
      const reader = await RepositoryReader.open(control, reading, signal);
      const sight = (snapshot: Snapshot): Promise<Sighting> =>
        sightingIn(reader.point(snapshot), bytePathOf(path));
      return reader.reporting(Array.fromAsync(snapshots, sight));
    },

    async content({ reading, snapshot, path }, signal) {
      const reader = await RepositoryReader.open(control, reading, signal);
      const point = reader.point(snapshot);
      const found = await reader.reporting(requirePath(point, bytePathOf(path)));
      return {
        file: requireContent(describe(found)),
        bytes: reader.bytesOf(fileSegments(point.trees, found)),
      };
    },

    async *archive({ reading, snapshot, path }, signal) {
      const reader = await RepositoryReader.open(control, reading, signal);
      const point = reader.point(snapshot);
      const found = await reader.reporting(requirePath(point, bytePathOf(path)));
      point.trees.beginWalk(snapshot.sizes, signal);
      yield* reader.bytesOf(
        archiveSegments(point.trees, found, signal, (each) => reader.noteInconsistent(each)),
      );
    },

    dryRun: ({ targetFolders, ...setup }, signal) =>
      preview({ ...setup, leaveOut: [dataDir, ...targetFolders] }, signal),
  };
}

async function sightingIn(point: PointTree, path: BytePath): Promise<Sighting> {
  await giveWay();
  try {
    const found = await lookUp(point, path);
    return found ? { kind: 'found', version: versionOf(found, point.repositoryId) } : { kind: 'absent' };
  } catch (error) {
    if (!(error instanceof HoldfastError)) throw error;
    return { kind: 'failed', error: toErrorInfo(error) };
  }
}

function requireContent(file: FileEntry): FileEntry {
  if (file.type === 'file') return file;
  const kind = file.linkTarget === null ? file.type.replace('-', ' ') : `link to ${file.linkTarget}`;
  throw new HoldfastError('invalid_request', `${file.path} is a ${kind}, and not a file.`, {
    hint: 'Name a file. `holdfast export` gives anything else, as a tar archive.',
  });
}
