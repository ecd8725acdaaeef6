import type { Catalog } from '../db/catalog.ts';
import { announceKeyOnce, createToken, isValidToken, readRecoveryKey } from '../db/installation.ts';
import type { DataFolder } from './data-folder.ts';
import { writeDurably } from './embedded/durable-files.ts';

const KEY_FILE = 'recovery.key';

/** The key itself is not printed, since this output is often a log. */
export async function announceRecoveryKey(catalog: Catalog, folder: DataFolder): Promise<void> {
  const content = `${await readRecoveryKey(catalog)}\n`;
  await announceKeyOnce(catalog.db, async () => {
    await keepEarlierKey(folder, content);
    await writeDurably(folder.file(KEY_FILE), content);
    process.stderr.write(`
KEEP A COPY OF YOUR RECOVERY KEY SOMEWHERE OTHER THAN THIS MACHINE.
If this machine is lost, nobody can restore your backups without it.
The key is in ${folder.file(KEY_FILE)}, and \`holdfast key export\` prints it.
The admin token is in ${folder.file('client.json')}. This notice is shown once.

`);
  });
}

/** After a catalog is lost, the file may be the only copy of the key to all the backups so far. */
async function keepEarlierKey(folder: DataFolder, content: string): Promise<void> {
  const earlier = await folder.read(KEY_FILE);
  if (earlier === undefined || earlier === content) return;

  const file = folder.file(`recovery-until-${new Date().toISOString().replace(/[-:]|\.\d+/g, '')}.key`);
  await writeDurably(file, earlier);
  process.stderr.write(`\nThis catalog is new. The key to the earlier backups is now in ${file}.\n`);
}

/** Whoever can open the catalog is its admin, so a lost token is simply replaced. */
export async function adminToken({ db }: Catalog, folder: DataFolder): Promise<string> {
  const earlier = (await folder.readClient())?.token;
  return earlier !== undefined && (await isValidToken(db, earlier)) ? earlier : createToken(db);
}
