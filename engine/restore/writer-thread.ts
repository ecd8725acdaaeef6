import { accessSync, chmodSync, constants, mkdirSync, openSync, unlinkSync } from 'node:fs';
import { workerData } from 'node:worker_threads';
import { decodeRun } from '../read/block-runs.ts';
import { destinationError } from '../storage/file-errors.ts';
import { type BytePath, display, reach } from '../system/byte-path.ts';
import { errnoOf, reasonOf } from '../system/errno.ts';
import { parentRpc } from '../threads/crew.ts';
import { beginFile, discard, finishFile, withOpen, writeChunk } from './file-writer.ts';
import { applyMetadata } from './metadata.ts';
import type { FileTask, Finding, FolderTask, WriterApi } from './protocol.ts';

/** These concern one file. Any other, such as a full disk, would fail the rest too, and ends the restore. */
const FILE_ERRORS: ReadonlySet<string | undefined> = new Set([
  'EACCES',
  'EPERM',
  'ENOENT',
  'ENOTEMPTY',
  'EBUSY',
  'ENAMETOOLONG',
  'EINVAL',
  'EILSEQ',
  'EFBIG',
  'EMLINK',
  'EXDEV',
  'ENOTSUP',
]);

/** The main thread sets it to 1 on a cancel. A thread that is simply ended would leave temporary files. */
const stopFlag = new Int32Array(workerData as SharedArrayBuffer);

function checkNotStopped(): void {
  if (Atomics.load(stopFlag, 0) !== 0) throw new Error('The restore was stopped.');
}

function onFile(file: FileTask, findings: Finding[], work: () => void): void {
  checkNotStopped();
  try {
    work();
  } catch (error) {
    discard(file.temporary);
    if (!FILE_ERRORS.has(errnoOf(error))) throw destinationError(error, 'write', display(file.path));
    findings.push({
      kind: 'failed',
      number: file.number,
      problem: `could not be written: ${reasonOf(error)}`,
    });
  }
}

function onFolder(path: BytePath, work: () => void): void {
  checkNotStopped();
  try {
    work();
  } catch (error) {
    throw destinationError(error, 'make the folder', display(path));
  }
}

/** Folders are private and writable while they are filled, and get their real mode last. */
function makeFolder({ path, found }: FolderTask): void {
  reach(path, (native) => {
    if (found === 'other') unlinkSync(native);
    if (found !== 'folder') return mkdirSync(native, 0o700);
    try {
      accessSync(native, constants.R_OK | constants.W_OK | constants.X_OK);
    } catch {
      chmodSync(native, 0o700);
    }
  });
}

function finishFolder({ path, entry, isAncestor }: FolderTask, findings: Finding[]): void {
  const flags = constants.O_RDONLY | constants.O_DIRECTORY | constants.O_NOFOLLOW;
  withOpen(
    reach(path, (native) => openSync(native, flags)),
    (descriptor) => applyMetadata(descriptor, path, entry, isAncestor ? [] : findings),
  );
}

parentRpc({
  prepare({ folders, files }) {
    const findings: Finding[] = [];
    for (const folder of folders) onFolder(folder.path, () => makeFolder(folder));
    for (const file of files) onFile(file, findings, () => beginFile(file));
    return findings;
  },
  write({ run, writes }) {
    const findings: Finding[] = [];
    const damaged = decodeRun(run, (at, chunks) => {
      for (const { position, file, offset } of writes[at] ?? []) {
        onFile(file, findings, () => writeChunk(file, chunks[position] as Buffer, offset, findings));
      }
    });
    return { damaged, findings };
  },
  finishFiles(files) {
    const findings: Finding[] = [];
    for (const file of files) onFile(file, findings, () => finishFile(file, findings));
    return findings;
  },
  finishFolders(folders) {
    const findings: Finding[] = [];
    for (const folder of folders) onFolder(folder.path, () => finishFolder(folder, findings));
    return findings;
  },
  discard(temporaries) {
    for (const temporary of temporaries) discard(temporary);
  },
} satisfies WriterApi);
