// The flags of `chattr`, as linux/fs.h numbers them.

/** Immutable and append-only. They forbid renaming and linking too, so a restore sets them last of all. */
export const SEALING_FLAGS = 0x10 | 0x20;

/** A folder takes it only while it is empty. */
export const CASEFOLD_FLAG = 0x4000_0000;

/** Those that people choose (`sucSiadAmjtDTxCPF`). The others tell how a file system laid the file out. */
export const KEPT_FLAGS =
  0xff | 0x400 | 0x4000 | 0x8000 | 0x1_0000 | 0x2_0000 | 0x80_0000 | 0x200_0000 | 0x2000_0000 | CASEFOLD_FLAG;
