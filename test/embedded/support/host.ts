import { type SpawnOptions, spawn } from 'node:child_process';
import { createInterface } from 'node:readline';
import { text } from 'node:stream/consumers';
import { expect, onTestFinished } from 'vitest';
import { eventually, PROJECT } from '../../support/holdfast.ts';
import { processesIn } from '../../support/processes.ts';
import type { Addresses } from './services.ts';

export const HOST_MAIN = 'test/embedded/support/host-main.ts';

export interface HostOptions extends Pick<SpawnOptions, 'env' | 'uid' | 'gid'> {
  readonly project?: string;
  readonly node?: string;
}

/** A process that supervises the servers, and leads a process group as a command in a shell does. */
export interface Host {
  readonly pid: number;
  /** Rejects with what it printed if it ends first. */
  ready(): Promise<Addresses>;
  /** Does what Ctrl-C does, and resolves with the exit code. */
  interrupt(): Promise<number | null>;
  kill(): Promise<void>;
}

export function spawnHost(dataDir: string, options: HostOptions = {}): Host {
  const { project = PROJECT, node = process.execPath, ...identity } = options;
  const child = spawn(node, [HOST_MAIN, dataDir], {
    ...identity,
    cwd: project,
    detached: true,
    stdio: 'pipe',
  });
  const pid = Number(child.pid);
  const exited = new Promise<number | null>((resolve) => child.once('exit', resolve));
  const lines = createInterface({ input: child.stdout })[Symbol.asyncIterator]();
  const errors = text(child.stderr);

  async function kill(): Promise<void> {
    child.kill('SIGKILL');
    await exited;
  }
  onTestFinished(async () => {
    await kill();
    await eventually(() => expect(processesIn(dataDir)).toEqual([]));
  });

  return {
    pid,
    kill,
    async ready() {
      const line = await lines.next();
      if (line.done) throw new Error(await errors);
      return JSON.parse(line.value);
    },
    interrupt() {
      process.kill(-pid, 'SIGINT');
      return exited;
    },
  };
}
