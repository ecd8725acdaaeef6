import { setTimeout as delay } from 'node:timers/promises';
import { Client, Connection, isGrpcServiceError } from '@temporalio/client';
import type { NativeConnectionOptions } from '@temporalio/worker';
import { HoldfastError, messageOf } from '../domain/errors.ts';
import { SEARCH_ATTRIBUTES } from '../domain/workflows.ts';

const KEYWORD = 2;
const ALREADY_EXISTS = 6;

/** A reconnect is tried this often, where gRPC would back off for minutes. */
const RECONNECT_MS = 1000;

/** A new attribute reaches all of Temporal's caches within this time. */
const ATTRIBUTE_POLL_MS = 250;
const ATTRIBUTE_POLLS = 240;

export interface TemporalPlace {
  readonly options: Pick<NativeConnectionOptions, 'tls' | 'apiKey' | 'metadata'> & {
    readonly address: string;
  };
  readonly namespace: string;
}

export interface OpenTemporal extends AsyncDisposable {
  readonly client: Client;
}

/** The embedded server's address, or else whatever Temporal's standard variables and profile say. */
export async function temporalPlace(embeddedAddress: string | undefined): Promise<TemporalPlace> {
  if (embeddedAddress !== undefined) return { options: { address: embeddedAddress }, namespace: 'default' };

  const { loadClientConnectConfig } = await import('@temporalio/envconfig');
  const { connectionOptions, namespace = 'default' } = loadClientConnectConfig();
  const { address = 'localhost:7233', tls, apiKey, metadata } = connectionOptions;
  return { options: { address, tls, apiKey, metadata }, namespace };
}

export async function openTemporal(
  { options, namespace }: TemporalPlace,
  signal: AbortSignal,
): Promise<OpenTemporal> {
  const connection = Connection.lazy({
    ...options,
    channelArgs: { 'grpc.max_reconnect_backoff_ms': RECONNECT_MS },
  });
  try {
    await connection.ensureConnected();
    await connection.withAbortSignal(signal, () => registerSearchAttributes(connection, namespace, signal));
  } catch (error) {
    await connection.close();
    signal.throwIfAborted();
    throw new HoldfastError(
      'startup_failed',
      `Temporal at ${options.address} cannot be used: ${messageOf(error)}`,
      {
        hint:
          `Check TEMPORAL_ADDRESS, and that the namespace "${namespace}" exists ` +
          `and may be given the Keyword search attributes ${SEARCH_ATTRIBUTES.join(', ')}.`,
        cause: error,
      },
    );
  }
  return { client: new Client({ connection, namespace }), [Symbol.asyncDispose]: () => connection.close() };
}

async function registerSearchAttributes(
  connection: Connection,
  namespace: string,
  signal: AbortSignal,
): Promise<void> {
  // A query works wherever they are registered, also where the operator service is closed to us.
  const query = SEARCH_ATTRIBUTES.map((name) => `${name} = "-"`).join(' AND ');
  const use = (): Promise<unknown> =>
    connection.workflowService.countWorkflowExecutions({ namespace, query });
  const areUsable = (): Promise<boolean> =>
    use().then(
      () => true,
      () => false,
    );
  if (await areUsable()) return;

  for (const name of SEARCH_ATTRIBUTES) {
    await connection.operatorService
      .addSearchAttributes({ namespace, searchAttributes: { [name]: KEYWORD } })
      .catch((error: unknown) => {
        if (!isGrpcServiceError(error) || error.code !== ALREADY_EXISTS) throw error;
      });
  }
  for (let polls = 0; polls < ATTRIBUTE_POLLS && !(await areUsable()); polls++) {
    await delay(ATTRIBUTE_POLL_MS, undefined, { signal });
  }
  await use();
}
