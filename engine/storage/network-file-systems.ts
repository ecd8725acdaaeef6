import { statfs } from 'node:fs/promises';

/** By the magic number that statfs gives. */
const NETWORK_FILE_SYSTEMS = new Map<number, string>([
  [0x6969, 'NFS'],
  [0x517b, 'SMB'],
  [0xfe534d42, 'SMB'],
  [0xff534d42, 'CIFS'],
  [0x65735546, 'FUSE'],
  [0x01021997, '9p'],
  [0x00c36400, 'Ceph'],
  [0x5346414f, 'AFS'],
  [0x6b414653, 'AFS'],
  [0x73757245, 'Coda'],
  [0x0bd00bd0, 'Lustre'],
  [0x47504653, 'GPFS'],
  [0x786f4256, 'a VirtualBox share'],
]);

export async function fileSystemWarnings(path: string): Promise<string[]> {
  const { type } = await statfs(path, { bigint: true });
  return warningsForType(path, type);
}

export function warningsForType(path: string, type: bigint): string[] {
  // Magic numbers have 32 bits, and some kernels sign-extend those with the top bit set.
  const name = NETWORK_FILE_SYSTEMS.get(Number(BigInt.asUintN(32, type)));
  if (name === undefined) return [];
  return [
    `${path} is on a network or user-space file system (${name}), which may confirm a write before it ` +
      'is safe on disk. Keep a second copy on another target.',
  ];
}
