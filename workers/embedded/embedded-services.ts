import { mkdir } from 'node:fs/promises';
import { resolve } from 'node:path';
import type { Logger } from 'pino';
import { HoldfastError, messageOf } from '../../domain/errors.ts';
import { ownerMarkOf } from './orphans.ts';
import { type RunningPostgres, startPostgres } from './postgres.ts';
import type { Installation, RunningServer } from './service.ts';
import { type RunningTemporal, startTemporal } from './temporal.ts';

export interface EmbeddedOptions {
  /** Exists, with mode 0700. The caller holds the only lock on it: servers found running on it are killed. */
  readonly dataDir: string;
  readonly log: Logger;
  /** Leaves out the one that the user runs elsewhere. */
  readonly without?: 'postgres' | 'temporal';
  /** Whether to serve Temporal's web UI. */
  readonly ui: boolean;
  /** The names of Keyword attributes. */
  readonly searchAttributes: readonly string[];
  /** An abort during the start cleans up and rejects with its reason. A later one does nothing. */
  readonly signal: AbortSignal;
}

export interface EmbeddedServices {
  readonly databaseUrl: string | undefined;
  readonly temporalAddress: string | undefined;
  readonly temporalUiUrl: string | undefined;
  /** Resolves when no child is left. Safe to call again. */
  stop(): Promise<void>;
}

/** Starts PostgreSQL and Temporal side by side, and restarts either at the same address if it dies. */
export async function startEmbeddedServices(options: EmbeddedOptions): Promise<EmbeddedServices> {
  try {
    const [postgres, temporal] = await startBoth(await installationOf(options), options);
    let stopped: Promise<void> | undefined;

    return {
      databaseUrl: postgres?.url,
      temporalAddress: temporal?.address,
      temporalUiUrl: temporal?.uiUrl,
      stop: () => (stopped ??= stopAll([postgres, temporal])),
    };
  } catch (error) {
    options.signal.throwIfAborted();
    if (error instanceof HoldfastError) throw error;

    throw new HoldfastError('startup_failed', `The embedded servers could not start: ${messageOf(error)}`, {
      hint: `Check that ${options.dataDir} is whole, belongs to this user, and has free space.`,
      cause: error,
    });
  }
}

async function installationOf({ dataDir, log }: EmbeddedOptions): Promise<Installation> {
  const logDir = resolve(dataDir, 'logs');
  await mkdir(logDir, { recursive: true, mode: 0o700 });
  return { dataDir: resolve(dataDir), logDir, ownerMark: ownerMarkOf(dataDir), log };
}

/** Both or neither: the first failure cuts the other start short, and is the one reported. */
async function startBoth(
  installation: Installation,
  options: EmbeddedOptions,
): Promise<[RunningPostgres | undefined, RunningTemporal | undefined]> {
  const failed = new AbortController();
  const signal = AbortSignal.any([options.signal, failed.signal]);
  signal.throwIfAborted();

  const starts = [
    options.without === 'postgres' ? undefined : startPostgres(installation, signal),
    options.without === 'temporal' ? undefined : startTemporal(installation, options, signal),
  ] as const;
  try {
    const servers = await Promise.all(starts);
    signal.throwIfAborted();
    return servers;
  } catch (error) {
    failed.abort();
    await Promise.allSettled(starts.map(async (start) => (await start)?.stop()));
    throw error;
  }
}

async function stopAll(servers: readonly (RunningServer | undefined)[]): Promise<void> {
  await Promise.all(servers.map((server) => server?.stop()));
}
