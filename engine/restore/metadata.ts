import { chmodSync, fchmodSync, fchownSync, lchownSync } from 'node:fs';
import { type Entry, isFolder, isSymlink, splitTime } from '../format/entry.ts';
import { type BytePath, display, reach } from '../system/byte-path.ts';
import { errnoOf, reasonOf } from '../system/errno.ts';
import { type FileRef, listXattrs, removeXattr, setModifiedTime, setXattr } from '../system/libc.ts';
import type { Finding } from './protocol.ts';

const SET_UID = 0o4000;
const SET_GID = 0o2000;

/** The system labels each new file, and a point from another system has no say in that. */
const SYSTEM_LABELS = /^security\.(selinux|SMACK64|ima|evm)/;

/** An ACL can take away the right to write, which setting the other attributes needs. */
const isAcl = (name: BytePath): boolean => name.startsWith('system.');

/** Gives a file its owner, attributes, mode and time. What cannot be given is added to `findings`. */
export function applyMetadata(file: FileRef, path: BytePath, entry: Entry, findings: Finding[]): void {
  const attempt = (what: string, change: () => void): void => {
    try {
      change();
    } catch (error) {
      if (errnoOf(error) === undefined) throw error;
      findings.push({ kind: 'inexact', path, problem: `did not get its ${what}: ${reasonOf(error)}` });
    }
  };

  // The owner goes first, because changing it clears setuid and capabilities.
  const isOwned = setOwner(file, entry);
  if (!isOwned) findings.push({ kind: 'owner' });

  attempt('attributes', () => removeOtherXattrs(file, entry));
  for (const { name, value } of entry.xattrs.toSorted(
    (a, b) => Number(isAcl(a.name)) - Number(isAcl(b.name)),
  )) {
    attempt(`attribute ${display(name)}`, () => setXattr(file, name, value));
  }

  // Under another owner these bits would lend that owner's rights to whoever runs the file.
  const withheld = isOwned || isFolder(entry) ? 0 : SET_UID | SET_GID;
  if (!isSymlink(entry)) attempt('mode', () => setMode(file, entry.mode & 0o7777 & ~withheld));
  attempt('time', () => setModifiedTime(file, ...splitTime(entry.mtimeNs)));
}

function setOwner(file: FileRef, { uid, gid }: Entry): boolean {
  try {
    if (typeof file === 'number') fchownSync(file, uid, gid);
    else reach(file, (native) => lchownSync(native, uid, gid));
    return true;
  } catch (error) {
    if (errnoOf(error) === undefined) throw error;
    return false;
  }
}

function setMode(file: FileRef, mode: number): void {
  if (typeof file === 'number') fchmodSync(file, mode);
  else reach(file, (native) => chmodSync(native, mode));
}

/** A new file inherits its folder's default ACL, and a folder that was there has attributes of its own. */
function removeOtherXattrs(file: FileRef, { xattrs }: Entry): void {
  for (const name of listXattrs(file)) {
    const isRemovable =
      /^(user\.|trusted\.|security\.|system\.posix_acl_)/.test(name) && !SYSTEM_LABELS.test(name);
    if (isRemovable && !xattrs.some((xattr) => xattr.name === name)) removeXattr(file, name);
  }
}
