// What tests do to the system around the product. It goes through Python and the usual commands, so that no
// test rests on the code that it checks.
import { execFileSync } from 'node:child_process';
import { mkdirSync } from 'node:fs';
import { onTestFinished } from 'vitest';

export const python = (code: string, ...args: string[]) =>
  execFileSync('python3', ['-c', `import os,sys\n${code}`, ...args], { encoding: 'utf8' });

export const FLAGS = { immutable: 0x10, appendOnly: 0x20, noDump: 0x40, noAtime: 0x80 };

const GET_FLAGS = `import fcntl,struct
f = os.open(sys.argv[1], os.O_RDONLY)
flags = struct.unpack('I', fcntl.ioctl(f, 0x80086601, bytes(4)))[0]
`;

/** Of those in FLAGS. */
export const inodeFlagsOf = (path: string) => Number(python(`${GET_FLAGS}print(flags & 0xf0)`, path));

export function setInodeFlagsOf(path: string, flags: number) {
  python(`${GET_FLAGS}fcntl.ioctl(f, 0x40086602, struct.pack('I', flags & ~0xf0 | ${flags}))`, path);
}

/** Mounts a file system for the rest of the test. It takes root. */
export function mount(folder: string, type = 'tmpfs', options = 'defaults') {
  mkdirSync(folder, { recursive: true });
  execFileSync('mount', ['-t', type, '-o', options, type, folder]);
  let isMounted = true;
  const detach = () => {
    if (isMounted) execFileSync('umount', ['--lazy', folder]);
    isMounted = false;
  };
  onTestFinished(detach);
  return { detach, resize: (size: string) => execFileSync('mount', ['-o', `remount,size=${size}`, folder]) };
}
