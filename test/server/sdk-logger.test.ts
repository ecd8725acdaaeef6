import { expect, it } from 'vitest';
import { createLogger } from '../../workers/log.ts';
import { sdkLogger } from '../../workers/sdk-logger.ts';

it("logs an outage's retries once for each call, and other errors every time", () => {
  const messages = [];
  const logger = sdkLogger(createLogger({ write: (line) => messages.push(JSON.parse(line).msg) }));

  for (const times of [16, 17]) {
    logger.error(`gRPC call poll_activity_task_queue retried ${times} times`);
    logger.error('Something else');
  }

  expect(messages).toEqual([
    'gRPC call poll_activity_task_queue retried 16 times',
    'Something else',
    'Something else',
  ]);
});
