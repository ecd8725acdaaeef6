import { HoldfastError, messageOf, systemCodeOf } from '../domain/errors.ts';

/** SQLSTATE classes: connection, transaction rollback, resources, operator intervention, system error. */
const PASSING_STATES = /^(08|40|53|57|58)[0-9A-Z]{3}$/;

const NETWORK_CODES = /^(ECONN\w+|EPIPE|ETIMEDOUT|EHOSTUNREACH|ENETUNREACH|ENOTFOUND|EAI_AGAIN)$/;

/** The driver gives these no code. */
const DRIVER_MESSAGES =
  /^(Connection terminated|timeout exceeded when trying to connect|Client has encountered)/;

/** Turns a failure to reach the catalog into a retryable error, and passes any other through. */
export function explainOutage(error: unknown): unknown {
  const code = systemCodeOf(error) ?? '';
  const isOutage =
    PASSING_STATES.test(code) || NETWORK_CODES.test(code) || DRIVER_MESSAGES.test(messageOf(error));
  if (!isOutage) return error;

  return new HoldfastError(
    'service_unavailable',
    `The catalog is not available: ${messageOf(error) || code}.`,
    {
      hint: 'Check PostgreSQL, and try again in a moment.',
      retryable: true,
      cause: error,
    },
  );
}
