import type { Catalog } from '../db/catalog.ts';
import { announceKeyOnce, createToken, isValidToken, readRecoveryKey } from '../db/installation.ts';
import type { DataFolder } from './data-folder.ts';
import { writeDurably } from './embedded/durable-files.ts';

/** The key itself is not printed, since this output is often a log. */
export function announceRecoveryKey(catalog: Catalog, folder: DataFolder): Promise<void> {
  const file = folder.file('recovery.key');
  return readRecoveryKey(catalog).then((key) =>
    announceKeyOnce(catalog.db, async () => {
      await writeDurably(file, `${key}\n`);
      process.stderr.write(`
KEEP A COPY OF YOUR RECOVERY KEY SOMEWHERE OTHER THAN THIS MACHINE.
If this machine is lost, nobody can restore your backups without it.
The key is in ${file}, and \`holdfast key export\` prints it.
The admin token is in ${folder.file('client.json')}. This notice is shown once.

`);
    }),
  );
}

/** Whoever can open the catalog is its admin, so a lost token is simply replaced. */
export async function adminToken({ db }: Catalog, folder: DataFolder): Promise<string> {
  const earlier = (await folder.readClient())?.token;
  return earlier !== undefined && (await isValidToken(db, earlier)) ? earlier : createToken(db);
}
