import { chmodSync, closeSync, constants, fchmodSync, fchownSync, lchownSync, openSync } from 'node:fs';
import { constants as os } from 'node:os';
import { spell } from '../../domain/path-spelling.ts';
import { type Entry, isFolder, isSymlink, splitTime } from '../format/entry.ts';
import { type BytePath, O_PATH, toNative } from '../system/byte-path.ts';
import { errnoOf, reasonOf, systemError } from '../system/errno.ts';
import { type FileStat, statAt } from '../system/file-stat.ts';
import { KEPT_FLAGS, SEALING_FLAGS } from '../system/inode-flags.ts';
import {
  AT_FDCWD,
  type FileRef,
  getInodeFlags,
  listXattrs,
  removeXattr,
  setInodeFlags,
  setModifiedTime,
  setXattr,
} from '../system/libc.ts';
import type { Birth } from './birth.ts';
import type { Finding } from './protocol.ts';
import { fitsEveryFileSystem, isAboutSameTime } from './unfinished.ts';

const SET_UID = 0o4000;
const SET_GID = 0o2000;
const EARLY_FLAGS = KEPT_FLAGS & ~SEALING_FLAGS;

/** The system labels each new file, and a point from another system has no say in that. */
export const isSystemLabel = (name: BytePath): boolean => /^security\.(selinux|SMACK64|ima|evm)/.test(name);

/** An ACL can take away the right to write, which setting the other attributes needs. */
const isAcl = (name: BytePath): boolean => name.startsWith('system.');

/** Makes one change to a file. If the system refuses, that is added to `findings`. */
export function attempt(path: BytePath, findings: Finding[], what: string, change: () => void): void {
  try {
    change();
  } catch (error) {
    if (errnoOf(error) === undefined) throw error;
    findings.push({ kind: 'inexact', path, problem: `did not get its ${what}: ${reasonOf(error)}` });
  }
}

/** Gives a file its owner, attributes, time and mode. `birth` is for one that has just been made. */
export function applyMetadata(
  file: FileRef,
  path: BytePath,
  entry: Entry,
  findings: Finding[],
  birth?: Birth,
): void {
  // The owner goes first, because changing it clears setuid and capabilities.
  const isOwned = (birth?.uid === entry.uid && birth.gid === entry.gid) || setOwner(file, entry);
  if (!isOwned) findings.push({ kind: 'owner' });

  if (!birth?.isBare) attempt(path, findings, 'attributes', () => removeOtherXattrs(file, entry));
  for (const { name, value } of entry.xattrs.toSorted(
    (a, b) => Number(isAcl(a.name)) - Number(isAcl(b.name)),
  )) {
    attempt(path, findings, `attribute ${spell(name)}`, () => setXattr(file, name, value));
  }
  // A folder gets its flags only now, or all that was made in it would have inherited them.
  if (isFolder(entry) && typeof file === 'number')
    attempt(path, findings, 'flags', () => setFlags(file, entry.inodeFlags, EARLY_FLAGS));
  attempt(path, findings, 'time', () => setTime(file, entry.mtimeNs));

  // Under another owner these bits would lend that owner's rights to whoever runs the file.
  const withheld = isOwned || isFolder(entry) ? 0 : SET_UID | SET_GID;
  // The mode goes last, because it is what marks a folder as unfinished.
  if (!isSymlink(entry))
    attempt(path, findings, 'mode', () => setMode(file, entry.mode & 0o7777 & ~withheld));
}

/**
 * Some flags, such as no copy-on-write, take effect only on a file that is still empty. One that should have
 * none may have inherited some from its folder.
 */
export function applyEarlyFlags(
  descriptor: number,
  path: BytePath,
  { inodeFlags }: Pick<Entry, 'inodeFlags'>,
  findings: Finding[],
): void {
  attempt(path, findings, 'flags', () => setFlags(descriptor, inodeFlags, EARLY_FLAGS));
}

/** Makes the flags in `mask` as they are in `wanted`, and leaves the others. */
export function setFlags(descriptor: number, wanted: number, mask: number): void {
  const now = getInodeFlags(descriptor);
  if ((now ^ wanted) & mask) setInodeFlags(descriptor, (now & ~mask) | (wanted & mask));
}

function setOwner(file: FileRef, { uid, gid }: Entry): boolean {
  try {
    if (typeof file === 'number') fchownSync(file, uid, gid);
    else lchownSync(toNative(file), uid, gid);
    return true;
  } catch (error) {
    if (errnoOf(error) === undefined) throw error;
    return false;
  }
}

function setTime(file: FileRef, timeNs: bigint): void {
  setModifiedTime(file, ...splitTime(timeNs));
  if (fitsEveryFileSystem(timeNs)) return;

  // The kernel stores the nearest time that fits, and says nothing.
  if (!isAboutSameTime(statOf(file).mtimeNs, timeNs)) throw systemError(os.errno.ERANGE, 'utimensat');
}

function statOf(file: FileRef): FileStat {
  return typeof file === 'number' ? statAt(file) : statAt(AT_FDCWD, file);
}

function setMode(file: FileRef, mode: number): void {
  changeMode(file, mode);
  // For a user who is not in the file's group, the kernel drops this bit and says nothing.
  if (mode & SET_GID && !(statOf(file).mode & SET_GID)) throw systemError(os.errno.EPERM, 'chmod');
}

function changeMode(file: FileRef, mode: number): void {
  if (typeof file === 'number') {
    fchmodSync(file, mode);
    return;
  }
  // `chmod` follows a link, and one may just have been put in the file's place.
  using held = new DisposableStack();
  const place = held.adopt(openSync(toNative(file), O_PATH | constants.O_NOFOLLOW), closeSync);
  chmodSync(`/proc/self/fd/${place}`, mode);
}

/** A new file inherits its folder's default ACL, and a folder that was there has attributes of its own. */
function removeOtherXattrs(file: FileRef, { xattrs }: Entry): void {
  for (const name of listXattrs(file)) {
    const isRemovable =
      /^(user\.|trusted\.|security\.|system\.posix_acl_)/.test(name) && !isSystemLabel(name);
    if (isRemovable && !xattrs.some((xattr) => xattr.name === name)) removeXattr(file, name);
  }
}
