import { constants } from 'node:os';
import { getSystemErrorMap } from 'node:util';
import { messageOf } from '../../domain/errors.ts';

/** libuv has no name for several errors that matter here, such as ESTALE and EDQUOT. */
const KNOWN = new Map<number, readonly [name: string, words: string]>([
  ...Object.entries(constants.errno).map(([name, number]) => [-number, [name, 'system error']] as const),
  [-67, ['ENOLINK', 'the link has been severed']],
  [-74, ['EBADMSG', 'a checksum is wrong']],
  [-102, ['ENETRESET', 'the network dropped the connection']],
  [-116, ['ESTALE', 'stale file handle']],
  [-117, ['EUCLEAN', 'the file system is damaged']],
  [-122, ['EDQUOT', 'disk quota exceeded']],
  ...getSystemErrorMap(),
]);

function lookUp(error: unknown): readonly [name: string, words: string] | undefined {
  if (!(error instanceof Error) || !('errno' in error) || typeof error.errno !== 'number') return undefined;
  return KNOWN.get(error.errno) ?? ['EUNKNOWN', `system error ${-error.errno}`];
}

/** `ENOENT` and its kin, or undefined for an error that did not come from the kernel. */
export function errnoOf(error: unknown): string | undefined {
  return lookUp(error)?.[0];
}

/** `permission denied (EACCES)`, without the call and the garbled path that Node adds. */
export function reasonOf(error: unknown): string {
  const known = lookUp(error);
  return known ? `${known[1]} (${known[0]})` : messageOf(error);
}

/** An error like those of `node:fs`. */
export function systemError(errno: number, call: string): Error {
  const [code, words] = KNOWN.get(-errno) ?? ['EUNKNOWN', `system error ${errno}`];
  return Object.assign(new Error(`${code}: ${words}, ${call}`), { code, errno: -errno });
}
