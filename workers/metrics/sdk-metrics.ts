import type { Logger } from 'pino';

const SCRAPE_TIMEOUT_MS = 2000;

/** The Temporal SDK serves its metrics itself. Fetching them here gives Prometheus one address to scrape. */
export async function sdkMetrics(port: number | undefined, log: Logger): Promise<string> {
  if (port === undefined) return '';
  try {
    const reply = await fetch(`http://127.0.0.1:${port}/metrics`, {
      signal: AbortSignal.timeout(SCRAPE_TIMEOUT_MS),
    });
    return reply.ok ? await reply.text() : '';
  } catch (error) {
    log.warn({ err: error }, "The Temporal SDK's metrics could not be read");
    return '';
  }
}
