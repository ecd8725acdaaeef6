import { createCipheriv, hash } from 'node:crypto';
import { lstatSync, mkdirSync, readdirSync, readFileSync, readlinkSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';

/** Bytes that do not compress, and are the same for the same seed. */
export function noise(length: number, seed: string | number = 0) {
  const key = hash('sha256', String(seed), 'buffer');
  return createCipheriv('aes-256-ctr', key, Buffer.alloc(16)).update(Buffer.alloc(length));
}

/** Writes files given by relative path, and returns the folder. */
export function writeTree(folder: string, files: Record<string, string | Buffer>) {
  mkdirSync(folder, { recursive: true });
  for (const [path, content] of Object.entries(files)) {
    mkdirSync(dirname(join(folder, path)), { recursive: true });
    writeFileSync(join(folder, path), content);
  }
  return folder;
}

/** What a restore has to give back, by relative path with one character a byte. Compare two with `toEqual`. */
export function describeTree(folder: string) {
  const facts = new Map();
  const firstNames = new Map();

  const visit = (relative: string) => {
    const native = (path: string) => Buffer.concat([Buffer.from(`${folder}/`), Buffer.from(path, 'latin1')]);
    for (const name of readdirSync(native(relative), 'latin1').sort()) {
      const path = relative ? `${relative}/${name}` : name;
      const stats = lstatSync(native(path), { bigint: true });
      const { mode, uid, gid, mtimeNs, rdev } = stats;
      if (!firstNames.has(stats.ino)) firstNames.set(stats.ino, path);

      facts.set(path, {
        ...{ mode, uid, gid, mtimeNs, rdev, sameInodeAs: firstNames.get(stats.ino) },
        content: stats.isFile() ? hash('sha256', readFileSync(native(path))) : undefined,
        target: stats.isSymbolicLink() ? readlinkSync(native(path), 'latin1') : undefined,
      });
      if (stats.isDirectory()) visit(path);
    }
  };
  visit('');
  return facts;
}

/** The full paths of the files below a folder, sorted, or of just those that match. */
export function filesIn(folder: string, pattern = /./) {
  return readdirSync(folder, { recursive: true, withFileTypes: true })
    .filter((entry) => entry.isFile())
    .map((entry) => join(entry.parentPath, entry.name))
    .filter((path) => pattern.test(path))
    .sort();
}

/** Rot: the size stays, and one byte does not. A negative offset counts from the end. */
export function flipByte(file: string, offset = 0) {
  const bytes = readFileSync(file);
  bytes[offset < 0 ? bytes.length + offset : offset] ^= 0x55;
  writeFileSync(file, bytes);
}
