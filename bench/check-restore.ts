import { run, shell } from './shell.ts';

/** Each path with its type, mode, time and link target. Owners are left out, since only root restores them. */
const LISTING = `cd "$1" && find . -mindepth 1 -printf '%p %y %m %T@ %l\\0' | LC_ALL=C sort -z | sha256sum`;

/** Fails unless the two folders hold the same, by tools that share no code with any that is timed. */
export async function checkRestore(source: string, restored: string): Promise<void> {
  const [, expected, found] = await Promise.all([
    run('diff', ['--recursive', '--brief', '--no-dereference', source, restored]),
    shell(LISTING, source),
    shell(LISTING, restored),
  ]);
  if (expected !== found) throw new Error(`${restored} differs from ${source} in a type, mode or time.`);
}
