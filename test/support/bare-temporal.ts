import { spawn } from 'node:child_process';
import { LOOPBACK, PortClaims } from '../../workers/embedded/ports.ts';
import { temporalPath } from './tools.ts';

export interface BareTemporal {
  readonly address: string;
  stop(): Promise<void>;
}

/** A real Temporal server in memory, with nothing of Holdfast's set up on it. */
export async function startBareTemporal(): Promise<BareTemporal> {
  const claims = new PortClaims();
  const port = await claims.claim([]);
  const args = ['server', 'start-dev', '--headless', `--ip=${LOOPBACK}`, `--port=${port}`];
  const child = spawn(await temporalPath(), args, {
    stdio: ['ignore', 'pipe', 'pipe'],
    env: { TEMPORAL_VERSION_CHECK_DISABLED: '1', HOME: '/nonexistent' },
  });
  const closed = new Promise((resolve) => child.once('close', resolve));
  const kill = (): void => void child.kill('SIGKILL');
  process.once('exit', kill);

  await new Promise<void>((resolve, reject) => {
    let log = '';
    const onOutput = (text: Buffer): void => {
      log = (log + text).slice(-4096);
      if (log.includes('Temporal Server:')) resolve();
    };
    for (const output of [child.stdout, child.stderr]) output.on('data', onOutput);
    child.once('error', reject);
    child.once('close', () => reject(new Error(`Temporal ended before it listened:\n${log}`)));
  });

  return {
    address: `${LOOPBACK}:${port}`,
    async stop() {
      process.off('exit', kill);
      kill();
      await Promise.all([closed, claims.release()]);
    },
  };
}
