import type { Command } from 'commander';
import type { Connection } from '../workers/connect.ts';
import { ApiClient } from './api-client.ts';
import { type CommandLine, commandLineOf } from './command-line.ts';
import { dataDirOf } from './data-dir.ts';
import { type Interrupts, watchInterrupts } from './interrupts.ts';
import { showStatusLine } from './output.ts';

/** What a command has while it is connected. */
export interface Session {
  readonly api: ApiClient;
  readonly url: string;
  /** The server was started for this command or another, and stops when the last of them ends. */
  readonly temporary: boolean;
  /** The server runs in this process. */
  readonly ownsServer: boolean;
  readonly interrupts: Interrupts;
  readonly commandLine: CommandLine;
}

/** Runs `work` against the installation's server, or against one that is started for it and stopped after. */
export async function withServer(command: Command, work: (session: Session) => Promise<void>): Promise<void> {
  const interrupts = watchInterrupts();
  const connection = await open(dataDirOf(command), interrupts);
  try {
    interrupts.first.throwIfAborted();
    const { url, token, temporary, ownsServer } = connection;
    const api = new ApiClient({ url, token, signal: interrupts.first, patienceMs: 0 });
    await work({ api, url, temporary, ownsServer, interrupts, commandLine: commandLineOf(command) });
  } finally {
    showStatusLine('');
    await connection.close();
  }
}

async function open(dataDir: string, { first: interrupt, fail }: Interrupts): Promise<Connection> {
  const { connect } = await import('../workers/connect.ts');
  interrupt.throwIfAborted();

  // Only the start-up hears of Ctrl-C. Once it is up, the server has to stay to cancel the jobs.
  const startUp = new AbortController();
  const stop = (): void => startUp.abort(interrupt.reason);
  interrupt.addEventListener('abort', stop);
  try {
    return await connect(dataDir, startUp.signal, fail);
  } catch (error) {
    throw interrupt.aborted ? interrupt.reason : error;
  } finally {
    interrupt.removeEventListener('abort', stop);
  }
}
