import { STATUS_CODES } from 'node:http';
import type { ErrorRequestHandler } from 'express';
import type { Logger } from 'pino';
import { explainOutage } from '../db/outage.ts';
import { ERROR_STATUS, HoldfastError, toErrorInfo } from '../domain/errors.ts';
import type { Problem } from '../domain/problem.ts';
import { type BrokenStreams, breakOff } from './streams.ts';

/** Turns whatever a handler threw into `application/problem+json`, or cuts a reply that has begun. */
export function problemHandler(log: Logger, brokenStreams: BrokenStreams): ErrorRequestHandler {
  return (thrown: unknown, request, response, _next) => {
    const error = explain(thrown);
    if (error.code === 'internal') log.error({ err: thrown, path: request.path }, 'A request failed');
    if (response.headersSent) {
      log.warn({ code: error.code, path: request.path }, `A reply broke off: ${error.message}`);
      return breakOff({ request, response }, brokenStreams, toErrorInfo(error));
    }

    const status = ERROR_STATUS[error.code];
    const problem: Problem = {
      title: STATUS_CODES[status] ?? 'Error',
      status,
      code: error.code,
      detail: error.message,
      hint: error.hint ?? 'See docs/errors.md.',
      issues:
        error.issues.length > 0
          ? error.issues.map(({ path, message }) => ({ path: [...path], message }))
          : undefined,
    };

    // Closing on a body that is still arriving would reset the connection before the reply is read.
    request.resume();
    if (status === 401) response.set('WWW-Authenticate', 'Bearer');
    response.status(status).type('application/problem+json').json(problem);
  };
}

function explain(thrown: unknown): HoldfastError {
  const error = explainOutage(thrown);
  if (error instanceof HoldfastError) return error;
  if (error instanceof URIError) {
    return new HoldfastError('invalid_request', 'The address has a broken % escape.', {
      hint: 'Encode it as a URL.',
    });
  }
  return new HoldfastError('internal', 'The server could not handle the request.', {
    hint: 'The server log has the details.',
  });
}
