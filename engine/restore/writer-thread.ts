import { closeSync } from 'node:fs';
import { workerData } from 'node:worker_threads';
import { spell } from '../../domain/path-spelling.ts';
import type { Piece } from '../format/content.ts';
import { decodeRun } from '../read/block-runs.ts';
import { openForReading } from '../source/source-file.ts';
import { destinationError } from '../storage/file-errors.ts';
import type { BytePath } from '../system/byte-path.ts';
import { errnoOf, reasonOf } from '../system/errno.ts';
import { SEALING_FLAGS } from '../system/inode-flags.ts';
import { release } from '../system/memory.ts';
import { parentRpc } from '../threads/crew.ts';
import { discard, FileWriter } from './file-writer.ts';
import { finishFolder, makeFolder } from './folder-writer.ts';
import { Folders } from './folders.ts';
import { hasMetadata, holdsPiece, markIfUsable, withLeftover } from './leftovers.ts';
import { attempt, setFlags } from './metadata.ts';
import type { FileTask, Finding, FolderTask, Leftover, Site, WriterApi } from './protocol.ts';
import { temporaryName } from './unfinished.ts';
import { decodeWrites } from './write-codec.ts';

/** These concern one path. Any other, such as a full disk, would fail the rest too, and ends the restore. */
const PATH_ERRORS: ReadonlySet<string | undefined> = new Set([
  ...['EACCES', 'EPERM', 'ENOENT', 'EEXIST', 'ENOTEMPTY', 'ENOTDIR', 'ELOOP', 'EBUSY'],
  ...['ENAMETOOLONG', 'EINVAL', 'EILSEQ', 'EFBIG', 'EMLINK', 'EXDEV', 'ENOTSUP'],
]);

/** The main thread sets it to 1 on a cancel. The thread then drops its work, and still takes the order to tidy up. */
const stopFlag = new Int32Array(workerData as SharedArrayBuffer);

let site: Site;
let folders: Folders;

function checkNotStopped(): void {
  if (Atomics.load(stopFlag, 0) !== 0) throw new Error('The restore was stopped.');
}

function discardQuietly(path: BytePath): void {
  try {
    discard(folders.locate(path)[0], temporaryName(site, path));
  } catch {
    // The failure that led here is the one worth reporting.
  }
}

function onFile(file: FileTask, findings: Finding[], work: (writer: FileWriter) => void): void {
  checkNotStopped();
  try {
    work(new FileWriter(site, folders, file, findings));
  } catch (error) {
    discardQuietly(file.path);
    if (!PATH_ERRORS.has(errnoOf(error))) throw destinationError(error, 'write', spell(file.path));
    findings.push({
      kind: 'failed',
      number: file.number,
      problem: `could not be written: ${reasonOf(error)}`,
    });
  }
}

function onFolder({ path, role }: FolderTask, findings: Finding[], work: () => void): void {
  checkNotStopped();
  try {
    work();
  } catch (error) {
    const concernsOne = role === 'inner' && PATH_ERRORS.has(errnoOf(error));
    if (!concernsOne) throw destinationError(error, 'make the folder', spell(path));
    findings.push({ kind: 'folder failed', path, problem: `could not be made: ${reasonOf(error)}` });
  }
}

function seal(path: BytePath, flags: number): void {
  using held = new DisposableStack();
  setFlags(held.adopt(openForReading(...folders.locate(path)), closeSync), flags, SEALING_FLAGS);
}

function heldPieces(descriptor: number, offset: number, pieces: readonly Piece[]): boolean[] {
  let end = offset;
  return pieces.map((piece) => {
    checkNotStopped();
    end += piece.length;
    return holdsPiece(descriptor, end - piece.length, piece);
  });
}

function gathering(work: (findings: Finding[]) => void): Finding[] {
  const findings: Finding[] = [];
  work(findings);
  return findings;
}

parentRpc({
  open(given) {
    site = given;
    try {
      folders = new Folders(site.destination);
    } catch (error) {
      throw destinationError(error, 'open', spell(site.destination));
    }
  },
  inspect: (leftover) => withLeftover(site, folders, leftover, (file) => markIfUsable(file, leftover)),
  hasMetadata: (work) => hasMetadata(folders, work),
  compare: ({ leftover, offset, pieces }) =>
    withLeftover(site, folders, leftover, (file) => heldPieces(file, offset, pieces)) ??
    pieces.map(() => false),
  compareWhole: (files) =>
    files.map(({ path, entry }) => {
      const leftover: Leftover = { path, entry, state: 'finished' };
      const isWhole = withLeftover(
        site,
        folders,
        leftover,
        (file) =>
          markIfUsable(file, leftover) !== undefined &&
          heldPieces(file, 0, entry.content.pieces).every(Boolean),
      );
      if (isWhole) discardQuietly(path);
      return isWhole === true;
    }),
  prepare: (work) =>
    gathering((findings) => {
      for (const folder of work.folders) onFolder(folder, findings, () => makeFolder(folders, folder));
      for (const file of work.files) onFile(file, findings, (writer) => writer.begin());
    }),
  write({ run, writes }) {
    const findings: Finding[] = [];
    const damaged = decodeRun(run, (at, chunks) => {
      for (const { position, file, offset } of decodeWrites(writes[at] as Uint8Array)) {
        onFile(file, findings, (writer) => writer.write(chunks[position] as Buffer, offset));
      }
    });
    release(run.bytes);
    return { damaged, findings };
  },
  finishFiles: (files) =>
    gathering((findings) => {
      for (const file of files) onFile(file, findings, (writer) => writer.finish());
    }),
  finishFolders: (tasks) =>
    gathering((findings) => {
      for (const folder of tasks) onFolder(folder, findings, () => finishFolder(folders, folder, findings));
    }),
  seal: (entries) =>
    gathering((findings) => {
      for (const { path, entry } of entries)
        attempt(path, findings, 'flags', () => seal(path, entry.inodeFlags));
    }),
  // If it fails, so does the change that needed it, and that is reported.
  unseal: (path) => attempt(path, [], 'flags', () => seal(path, 0)),
  discard(paths) {
    for (const path of paths) discardQuietly(path);
  },
} satisfies WriterApi);
