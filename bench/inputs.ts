import { createCipheriv, randomBytes } from 'node:crypto';
import { closeSync, existsSync, mkdirSync, openSync, renameSync, writeFileSync } from 'node:fs';
import { basename, dirname, join } from 'node:path';
import { MIB } from '../engine/format/limits.ts';
import { cacheDir } from '../workers/embedded/cache-dir.ts';
import { remove, run, shell } from './shell.ts';

const LINUX = 'linux-source-6.1';
const FILES_PER_FOLDER = 1000;

/** Debian's Linux source, which is downloaded once. */
export async function linuxTree(): Promise<string> {
  const tree = join(cacheDir(), 'bench', LINUX);
  if (existsSync(tree)) return tree;

  const draft = `${tree}.draft`;
  await remove(draft);
  mkdirSync(draft, { recursive: true });
  const unpack = 'dpkg-deb --fsys-tarfile ./*.deb | tar -xO "./usr/src/$2.tar.xz" | tar -xJ';
  await shell(`cd "$1" && apt-get download "$2" && ${unpack}`, draft, LINUX).catch((cause: unknown) => {
    const hint = 'Run apt-get update, or unpack a Linux source tree and name it with --tree.';
    throw new Error(`Could not get ${LINUX} through apt-get. ${hint}`, { cause });
  });
  renameSync(join(draft, LINUX), tree);
  await remove(draft);
  return tree;
}

/** Like the makers below, it returns the folder that it has filled. */
export async function makeTar(folder: string, tree: string): Promise<string> {
  mkdirSync(folder);
  await run('tar', ['-cf', join(folder, 'tree.tar'), '--sort=name', '-C', dirname(tree), basename(tree)]);
  return folder;
}

/** A cipher's stream is as hard to compress as the kernel's random bytes, and quicker to make. */
export function makeRandom(folder: string, mebibytes: number): string {
  mkdirSync(folder);
  const stream = createCipheriv('aes-256-ctr', randomBytes(32), randomBytes(16));
  const zeros = Buffer.alloc(MIB);
  const file = openSync(join(folder, 'random.bin'), 'w');
  for (let written = 0; written < mebibytes; written++) writeFileSync(file, stream.update(zeros));
  closeSync(file);
  return folder;
}

/** Files of 0.1 to 2 KB, no two alike. */
export function makeSmallFiles(folder: string, count: number): string {
  for (let number = 0; number < count; number++) {
    const inner = join(folder, String(Math.floor(number / FILES_PER_FOLDER)));
    if (number % FILES_PER_FOLDER === 0) mkdirSync(inner, { recursive: true });
    writeFileSync(join(inner, `${number}.txt`), randomBytes(50 + (number % 950)).toString('hex'));
  }
  return folder;
}

/** Brings a folder into the page cache, so that no tool pays for what the one before it pushed out. */
export async function warm(folder: string): Promise<void> {
  await shell('find "$1" -type f -exec cat {} + > /dev/null', folder);
}
