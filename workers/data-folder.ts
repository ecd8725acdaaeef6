import { mkdir, readFile } from 'node:fs/promises';
import { join } from 'node:path';
import { z } from 'zod';
import { HoldfastError, messageOf, systemCodeOf } from '../domain/errors.ts';
import { writeDurably } from './embedded/durable-files.ts';
import { outsideServers } from './environment.ts';
import { fileLock, tryFileLock } from './file-lock.ts';

const ClientFile = z.object({
  url: z.string(),
  token: z.string(),
  temporalAddress: z.string(),
  installationId: z.string(),
  /** The server runs for one command. */
  temporary: z.boolean(),
  /** Where the catalog is, so that a command never starts an empty one in place of an outside one. */
  catalog: z.enum(['embedded', 'external']),
});
export type ClientFile = z.infer<typeof ClientFile>;

const ANSWER_TIMEOUT_MS = 10_000;

/** The folder that holds all of an installation's state. */
export class DataFolder {
  readonly path: string;

  private constructor(path: string) {
    this.path = path;
  }

  static async open(path: string): Promise<DataFolder> {
    const folder = new DataFolder(path);
    try {
      await mkdir(folder.file('logs'), { recursive: true, mode: 0o700 });
      tryFileLock(folder.file('commands.lock'), 'shared')?.[Symbol.dispose]();
    } catch (error) {
      throw new HoldfastError(
        'startup_failed',
        `The data folder ${path} cannot be used: ${messageOf(error)}`,
        {
          hint: 'Run as the user who owns it, or name another with --data-dir.',
        },
      );
    }
    return folder;
  }

  file(name: string): string {
    return join(this.path, name);
  }

  async read(name: string): Promise<string | undefined> {
    try {
      return await readFile(this.file(name), 'utf8');
    } catch (error) {
      if (systemCodeOf(error) === 'ENOENT') return undefined;
      throw error;
    }
  }

  /** Held while a process sets up the files here, since several API processes may share the folder. */
  setUpLock(signal: AbortSignal): Promise<Disposable> {
    return fileLock(this.file('set-up.lock'), 'exclusive', signal);
  }

  /** Held by the one process that may run the embedded servers. */
  tryServerLock(): Disposable | undefined {
    return tryFileLock(this.file('server.lock'), 'exclusive');
  }

  /** Each command holds it shared. A server that runs for one command takes it alone before it stops. */
  commandsLock(mode: 'shared' | 'exclusive', signal: AbortSignal): Promise<Disposable> {
    return fileLock(this.file('commands.lock'), mode, signal);
  }

  /** Undefined also if it is damaged: the next server writes it again. */
  async readClient(): Promise<ClientFile | undefined> {
    const text = await this.read('client.json');
    try {
      return ClientFile.parse(JSON.parse(text ?? ''));
    } catch {
      return undefined;
    }
  }

  writeClient(client: ClientFile): Promise<void> {
    return writeDurably(this.file('client.json'), `${JSON.stringify(client, null, 2)}\n`);
  }
}

/** Something else may have the port by now, and must not be sent the token. */
export async function isAnswering(
  { url, installationId }: ClientFile,
  signal: AbortSignal,
): Promise<boolean> {
  try {
    const reply = await fetch(`${url}/health`, {
      signal: AbortSignal.any([signal, AbortSignal.timeout(ANSWER_TIMEOUT_MS)]),
    });
    return ((await reply.json()) as Partial<ClientFile>).installationId === installationId;
  } catch {
    signal.throwIfAborted();
    return false;
  }
}

/** With DATABASE_URL forgotten, a start would make a new, empty catalog and a new recovery key. */
export async function refuseCatalogSwap(folder: DataFolder): Promise<void> {
  const client = await folder.readClient();
  if (client?.catalog !== 'external' || outsideServers().databaseUrl !== undefined) return;

  const message = `The installation in ${folder.path} has an outside catalog, and DATABASE_URL is not set. Its server was at ${client.url}.`;
  throw new HoldfastError('service_unavailable', message, {
    hint:
      'Start that server, or set DATABASE_URL as it does. For a new installation, use another --data-dir. ' +
      'To go back to the embedded catalog, delete client.json.',
  });
}
