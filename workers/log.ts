import { type DestinationStream, type Logger, pino } from 'pino';
import { HoldfastError, messageOf, systemCodeOf } from '../domain/errors.ts';

const LEVELS = ['debug', 'info', 'warn', 'error'];

/** Only these fields: a driver's error may carry its connection, and with it a password. */
function describe(error: unknown): object {
  const code = error instanceof HoldfastError ? error.code : systemCodeOf(error);
  const { stack, cause } = error instanceof Error ? error : { stack: undefined, cause: undefined };
  return {
    message: messageOf(error),
    code,
    stack,
    cause: cause === undefined ? undefined : messageOf(cause),
  };
}

export function createLogger(destination: DestinationStream): Logger {
  const wanted = process.env.HOLDFAST_LOG_LEVEL ?? '';
  return pino(
    {
      level: LEVELS.includes(wanted) ? wanted : 'info',
      base: undefined,
      timestamp: pino.stdTimeFunctions.isoTime,
      formatters: { level: (level) => ({ level }) },
      serializers: { err: describe, error: describe },
    },
    destination,
  );
}
