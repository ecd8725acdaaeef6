import { DefaultLogger } from '@temporalio/worker';
import { LRUCache } from 'lru-cache';
import type { Logger } from 'pino';

/** A failed job has its own log, and a node runs no workflows by design. */
const EXPECTED_WARNINGS = /^((Activity|Workflow) failed$|No (workflows|activities) registered)/;

/** While Temporal is away, every poller reports every retry: several lines a second, for as long as it lasts. */
const RETRY_REPORT = /^gRPC call \w+ retried/;
const RETRY_QUIET_MS = 60_000;

/** Passes the Temporal SDK's warnings and errors on to our log. */
export function sdkLogger(log: Logger): DefaultLogger {
  const reported = new LRUCache<string, true>({ max: 100, ttl: RETRY_QUIET_MS });

  return new DefaultLogger('WARN', ({ level, message, meta }) => {
    const [retry] = RETRY_REPORT.exec(message) ?? [];
    if (retry !== undefined) {
      if (reported.has(retry)) return;
      reported.set(retry, true);
    }

    // Not all fields: an activity's token would let a reader of the log answer for it.
    const { error, workflowId, activityType } = meta ?? {};
    const severity = EXPECTED_WARNINGS.test(message) ? 'debug' : level === 'ERROR' ? 'error' : 'warn';
    log[severity]({ error, workflowId, activityType }, message);
  });
}
