import { errnoOf } from '../system/errno.ts';
import { statAt } from '../system/file-stat.ts';
import { KEPT_FLAGS } from '../system/inode-flags.ts';
import { getInodeFlags, listXattrs } from '../system/libc.ts';
import type { OpenFolder } from '../system/open-folder.ts';

/** What a new file gets from its folder and from the process, and so need not be given or have taken away. */
export interface Birth {
  readonly uid: number;
  readonly gid: number;
  /** It inherits no attribute, ACL or flag. */
  readonly isBare: boolean;
}

const births = new WeakMap<OpenFolder, Birth>();

/** Looks at the first file made in a folder, which spares the others three system calls each. */
export function birthIn(folder: OpenFolder, created: number): Birth | undefined {
  try {
    const birth = births.get(folder) ?? birthOf(created);
    births.set(folder, birth);
    return birth;
  } catch (error) {
    if (errnoOf(error) === undefined) throw error;
    return undefined;
  }
}

function birthOf(created: number): Birth {
  const { uid, gid } = statAt(created);
  return {
    uid,
    gid,
    isBare: listXattrs(created).length === 0 && (getInodeFlags(created) & KEPT_FLAGS) === 0,
  };
}
