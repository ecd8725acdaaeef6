import type { Connection } from './connect.ts';
import type { DataFolder } from './data-folder.ts';
import { ChildLog } from './embedded/child-log.ts';
import { LOOPBACK } from './embedded/ports.ts';
import { createLogger } from './log.ts';
import { startServer } from './server.ts';
import type { OnFatal } from './server-options.ts';

const NOTICE_AFTER_MS = 1000;

interface Locks {
  readonly serverLock: Disposable;
  /** This command's share of the commands lock. */
  readonly inUse: Disposable;
}

/** A server for one command. It logs to a file, since the terminal is the command's. */
export async function startTemporary(
  folder: DataFolder,
  locks: Locks,
  signal: AbortSignal,
  failCommand: OnFatal,
): Promise<Connection> {
  const file = new ChildLog(folder.file('logs/holdfast.log'));
  const log = createLogger({ write: (line) => file.append(line.trimEnd()) });
  const failed = new AbortController();
  const onFatal: OnFatal = (error) => {
    log.error({ err: error }, error.message);
    failed.abort();
    failCommand(error);
  };

  const http = { host: LOOPBACK, port: 0, exact: true };
  const server = await startServer({ role: 'all', temporary: true, folder, http, log, signal, onFatal });

  const close = async (): Promise<void> => {
    locks.inUse[Symbol.dispose]();
    using _alone = await otherCommandsEnded(folder, failed.signal);
    using _server = locks.serverLock;
    await server[Symbol.asyncDispose]();
  };
  return { url: server.url, token: server.token as string, temporary: true, ownsServer: true, close };
}

/**
 * Other commands may have come to use this server. Their jobs must not be cut off, unless the user insists,
 * or the server has failed and would never finish them.
 */
async function otherCommandsEnded(folder: DataFolder, failed: AbortSignal): Promise<Disposable | undefined> {
  const insisted = new AbortController();
  for (const name of ['SIGINT', 'SIGTERM']) process.once(name, () => insisted.abort());

  const say = (): boolean =>
    process.stderr.write('Waiting for other commands that use this server to end.\n');
  using _notice = setTimeout(say, NOTICE_AFTER_MS);
  return await folder
    .commandsLock('exclusive', AbortSignal.any([insisted.signal, failed]))
    .catch(() => undefined);
}
