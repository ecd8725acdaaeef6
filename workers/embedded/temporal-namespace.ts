import { Connection } from '@temporalio/client';
import { msToTs } from '@temporalio/common';

const NAMESPACE = 'default';
/** The development server's own 24 hours would lose a weekend's failures before anyone looks. */
const RETENTION_SECONDS = 7 * 24 * 60 * 60;
/** `temporal.api.enums.v1.IndexedValueType` */
const KEYWORD = 2;

/** Adds what the namespace lacks. The server's options apply only when it first makes its file. */
export async function setUpNamespace(
  address: string,
  keywords: readonly string[],
  signal: AbortSignal,
): Promise<void> {
  // gRPC would otherwise send even a call to loopback through the proxy in the environment.
  const connection = Connection.lazy({ address, channelArgs: { 'grpc.enable_http_proxy': 0 } });
  try {
    await connection.withAbortSignal(signal, async () => {
      await raiseRetention(connection);
      await addKeywords(connection, keywords);
    });
  } finally {
    await connection.close();
  }
}

async function raiseRetention({ workflowService }: Connection): Promise<void> {
  const { config } = await workflowService.describeNamespace({ namespace: NAMESPACE });
  if (Number(config?.workflowExecutionRetentionTtl?.seconds) >= RETENTION_SECONDS) return;

  await workflowService.updateNamespace({
    namespace: NAMESPACE,
    config: { workflowExecutionRetentionTtl: msToTs(RETENTION_SECONDS * 1000) },
  });
}

async function addKeywords({ operatorService }: Connection, keywords: readonly string[]): Promise<void> {
  const { customAttributes } = await operatorService.listSearchAttributes({ namespace: NAMESPACE });
  const missing = keywords.filter((name) => !Object.hasOwn(customAttributes, name));
  if (missing.length === 0) return;

  const searchAttributes = Object.fromEntries(missing.map((name) => [name, KEYWORD]));
  await operatorService.addSearchAttributes({ namespace: NAMESPACE, searchAttributes });
}
