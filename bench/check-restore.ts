import { run, shell } from './shell.ts';

/** Each path with its type, mode, time and link target. Owners are left out, since only root restores them. */
const LISTING = `cd "$1" && find . -mindepth 1 -printf '%p %y %m %T@ %l\\0' | LC_ALL=C sort -z | sha256sum`;

/**
 * Compares by tools that share no code with any that is timed. Other content is an error, and so are other
 * modes or times unless `onInexact` takes them.
 */
export async function checkRestore(
  source: string,
  restored: string,
  onInexact?: (finding: string) => void,
): Promise<void> {
  const [, expected, found] = await Promise.all([
    run('diff', ['--recursive', '--brief', '--no-dereference', source, restored]),
    shell(LISTING, source),
    shell(LISTING, restored),
  ]);
  if (expected === found) return;

  const finding = `the restore of ${source} differs in a mode or time`;
  if (!onInexact) throw new Error(`Failed: ${finding}.`);
  onInexact(finding);
}
