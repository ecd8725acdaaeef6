import type { Logger } from 'pino';
import type { HoldfastError } from '../domain/errors.ts';
import type { DataFolder } from './data-folder.ts';
import type { ListenOptions } from './http-listener.ts';

export type Role = 'all' | 'api' | 'worker';

/** The server cannot go on, and should be stopped. */
export type OnFatal = (error: HoldfastError) => void;

export interface ServerOptions {
  readonly role: Role;
  /** It runs for one command: no Temporal UI, and no scheduled backups. */
  readonly temporary: boolean;
  readonly folder: DataFolder;
  readonly http: ListenOptions;
  readonly log: Logger;
  /** Aborting it ends a start that is under way. */
  readonly signal: AbortSignal;
  readonly onFatal: OnFatal;
}

/** Where the catalog and Temporal are. Without an address, Temporal's own variables say. */
export interface Backends {
  readonly databaseUrl: string;
  readonly temporalAddress: string | undefined;
  readonly temporalUiUrl: string | undefined;
}
