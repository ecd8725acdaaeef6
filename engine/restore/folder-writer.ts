import { accessSync, chmodSync, constants } from 'node:fs';
import { errnoOf } from '../system/errno.ts';
import { CASEFOLD_FLAG } from '../system/inode-flags.ts';
import type { OpenFolder } from '../system/open-folder.ts';
import type { Folders } from './folders.ts';
import { applyEarlyFlags, applyMetadata } from './metadata.ts';
import type { Finding, FolderTask } from './protocol.ts';
import { UNFINISHED_MODE } from './unfinished.ts';

/** A new folder is private and writable while it is filled, and gets its real mode last. */
export function makeFolder(folders: Folders, { path, entry, found }: FolderTask): void {
  const [outer, name] = folders.locate(path);
  if (found === 'other') outer.remove(name);
  if (found === 'other' || found === 'nothing') {
    outer.makeFolder(name, UNFINISHED_MODE);
  } else {
    using folder = outer.folder(name, 'pass');
    if (found === 'free folder') takeOver(folder);
    makeWritable(folder);
  }

  if (entry.inodeFlags & CASEFOLD_FLAG) {
    using folder = outer.folder(name, 'read');
    // If it fails, it will again when the folder is finished, and is reported then.
    applyEarlyFlags(folder.descriptor, path, { inodeFlags: CASEFOLD_FLAG }, []);
  }
}

export function finishFolder(folders: Folders, { path, entry, role }: FolderTask, findings: Finding[]): void {
  const [outer, name] = folders.locate(path);
  using folder = outer.folder(name, 'read');
  applyMetadata(folder.descriptor, path, entry, role === 'ancestor' ? [] : findings);
}

function takeOver(folder: OpenFolder): void {
  try {
    chmodSync(folder.path, UNFINISHED_MODE);
  } catch (error) {
    // It is another user's. The restore can do without the mark, though a new job then cannot carry it on.
    if (errnoOf(error) !== 'EPERM') throw error;
  }
}

function makeWritable(folder: OpenFolder): void {
  try {
    accessSync(folder.path, constants.R_OK | constants.W_OK | constants.X_OK);
  } catch {
    chmodSync(folder.path, (folder.stat().mode & 0o7777) | 0o700);
  }
}
