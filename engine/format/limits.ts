export const FORMAT_VERSION = 1;

export const KIB = 1024;
export const MIB = 1024 * KIB;

/** A file up to this size is one chunk. */
export const MIN_CHUNK = 512 * KIB;
export const USUAL_CHUNK = MIB;
export const MAX_CHUNK = 4 * MIB;

/** Chunks below the first size are joined into blocks of up to the second. */
export const OWN_BLOCK_FROM = MIB;
export const JOINED_BLOCK = 2 * MIB;

/** The largest chunk, plus the most that a cipher adds. */
export const MAX_STORED_BLOCK = MAX_CHUNK + 64;

/** Without these, tiny chunks would make a table larger than its pack. */
export const MAX_BLOCK_CHUNKS = 4096;
export const MAX_PACK_CHUNKS = 65_536;

export const MAX_PACK_BLOCKS = 4096;

/** A pack is closed once it reaches this size. */
export const USUAL_PACK = 16 * MIB;

/** A usual pack, a last block of the largest size, and the largest table. */
export const MAX_PACK = 24 * MIB;

/** No index, manifest or key slot is larger, so a reader need not load one that is. */
export const MAX_OBJECT = 32 * MIB;

/** Of a folder, in bytes. Work on a tree holds each folder's whole path, so its cost grows with the square. */
export const MAX_FOLDER_PATH = 32 * KIB;
