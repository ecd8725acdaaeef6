import type { Logger } from 'pino';
import type { Command } from './child.ts';
import type { Recognizer } from './orphans.ts';
import type { PortClaims } from './ports.ts';

/** What both embedded servers are set up from. */
export interface Installation {
  readonly dataDir: string;
  readonly logDir: string;
  readonly ownerMark: string;
  readonly log: Logger;
}

/** How to run one server. `Ports` is whatever it listens on. */
export interface Service<Ports> {
  /** Recognizes the server's processes, whoever started them. */
  readonly owns: Recognizer;
  /** What it prints once it has bound its ports. Before that, whatever answers there is someone else. */
  readonly listeningText: string;

  claimPorts(claims: PortClaims): Promise<Ports>;
  /** Runs before every launch, when none of its processes is left. */
  prepare(): Promise<void>;
  command(ports: Ports): Command;
  /** Runs once it listens. Resolves when it has answered a real request and is fit for use. */
  confirm(ports: Ports, signal: AbortSignal): Promise<void>;
}

export interface RunningServer {
  /** Resolves when none of its processes is left. */
  stop(): Promise<void>;
}
