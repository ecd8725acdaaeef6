import { setTimeout as delay } from 'node:timers/promises';
import type { Logger } from 'pino';
import { messageOf } from '../../domain/errors.ts';
import type { Child } from './child.ts';
import { launch } from './launch.ts';
import { killOrphans } from './orphans.ts';
import { PortClaims } from './ports.ts';
import type { Service } from './service.ts';

const FIRST_PAUSE_MS = 100;
const LONGEST_PAUSE_MS = 15_000;
/** A server that ran for this long is not in a crash loop, so its pauses start afresh. */
const STABLE_MS = 60_000;
/** Another program can bind a port between our check and the server's own bind. */
const PORT_ATTEMPTS = 3;

/** Keeps one server running, on the same ports, until it is told to stop. */
export class Supervisor<Ports> {
  readonly ports: Ports;
  readonly #service: Service<Ports>;
  readonly #claims: PortClaims;
  readonly #log: Logger;
  readonly #stopping = new AbortController();
  readonly #watching: Promise<void>;
  #child: Child;
  #pauseMs = FIRST_PAUSE_MS;

  static async start<Ports>(
    service: Service<Ports>,
    log: Logger,
    signal: AbortSignal,
  ): Promise<Supervisor<Ports>> {
    const claims = new PortClaims();
    for (let attempt = 1; ; attempt++) {
      try {
        const ports = await service.claimPorts(claims);
        return new Supervisor(service, { ports, claims, child: await launch(service, ports, signal) }, log);
      } catch (error) {
        await claims.release();
        if (attempt === PORT_ATTEMPTS || !/address already in use/i.test(messageOf(error))) throw error;
      }
    }
  }

  private constructor(
    service: Service<Ports>,
    first: { ports: Ports; claims: PortClaims; child: Child },
    log: Logger,
  ) {
    this.ports = first.ports;
    this.#service = service;
    this.#claims = first.claims;
    this.#child = first.child;
    this.#log = log;
    this.#watching = this.#watch();
  }

  async stop(): Promise<void> {
    this.#stopping.abort();
    await this.#child.stop();
    await this.#watching;
    // A restart may have come through just as we began.
    await this.#child.stop();

    await killOrphans(this.#service.owns);
    await this.#claims.release();
  }

  async #watch(): Promise<void> {
    while (!this.#stopping.signal.aborted) {
      const since = performance.now();
      const exit = await this.#child.ended;
      if (this.#stopping.signal.aborted) return;

      this.#log.warn(`${this.#child.name} ${exit.description}. Starting it again.`);
      if (performance.now() - since > STABLE_MS) this.#pauseMs = FIRST_PAUSE_MS;
      await this.#restart();
    }
  }

  async #restart(): Promise<void> {
    const { signal } = this.#stopping;
    while (!signal.aborted) {
      try {
        await delay(this.#pauseMs, undefined, { signal });
        this.#pauseMs = Math.min(2 * this.#pauseMs, LONGEST_PAUSE_MS);
        this.#child = await launch(this.#service, this.ports, signal);
        this.#log.info(`${this.#child.name} is running again.`);
        return;
      } catch (error) {
        if (!signal.aborted) this.#log.error({ retryInMs: this.#pauseMs }, messageOf(error));
      }
    }
  }
}
