import { randomInt } from 'node:crypto';
import { readFile } from 'node:fs/promises';
import { createServer, type ListenOptions, type Server } from 'node:net';
import { HoldfastError, systemCodeOf } from '../../domain/errors.ts';
import { writeDurably } from './durable-files.ts';

export const LOOPBACK = '127.0.0.1';

/** Below the range of outgoing connections, one of which could otherwise take the port during a restart. */
const RANDOM_PORTS = { from: 20_000, to: 32_768 };
const RANDOM_TRIES = 200;

/**
 * Ports set aside for one server. Each is claimed by an abstract socket, which the kernel frees when we die.
 * So another installation takes it neither before our server has bound it nor while that restarts.
 */
export class PortClaims {
  readonly #claims: Server[] = [];

  /** Claims the first free port of those preferred, or else any. */
  async claim(preferred: readonly (number | undefined)[]): Promise<number> {
    const random = Array.from({ length: RANDOM_TRIES }, () => randomInt(RANDOM_PORTS.from, RANDOM_PORTS.to));
    for (const port of [...preferred, ...random]) {
      if (port !== undefined && (await this.#tryClaim(port))) return port;
    }
    throw new HoldfastError('startup_failed', `No free port was found on ${LOOPBACK}.`, {
      hint: `Holdfast needs a few between ${RANDOM_PORTS.from} and ${RANDOM_PORTS.to - 1}.`,
    });
  }

  async release(): Promise<void> {
    await Promise.all(this.#claims.splice(0).map(close));
  }

  async #tryClaim(port: number): Promise<boolean> {
    const claim = await tryListen({ path: `\0holdfast-port-${port}` });
    if (!claim) return false;

    const probe = await tryListen({ host: LOOPBACK, port });
    await close(probe ?? claim);
    if (probe) this.#claims.push(claim);
    return probe !== undefined;
  }
}

/** The port that was used last time. Losing it only changes an address. */
export async function recallPort(file: string): Promise<number | undefined> {
  const port = Number(await readFile(file, 'utf8').catch(() => ''));
  return Number.isInteger(port) && port >= 1024 && port <= 65_535 ? port : undefined;
}

export async function rememberPort(file: string, port: number): Promise<void> {
  if ((await recallPort(file)) !== port) await writeDurably(file, `${port}\n`);
}

function tryListen(options: ListenOptions): Promise<Server | undefined> {
  return new Promise((resolve, reject) => {
    const server = createServer((socket) => socket.destroy());
    server.on('error', (error) =>
      systemCodeOf(error) === 'EADDRINUSE' ? resolve(undefined) : reject(error),
    );
    server.listen(options, () => resolve(server.unref()));
  });
}

function close(server: Server): Promise<void> {
  return new Promise((resolve) => server.close(() => resolve()));
}
