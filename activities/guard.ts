import { ApplicationFailure } from '@temporalio/common';
import { HoldfastError, toErrorInfo } from '../domain/errors.ts';
import { failureOptionsOf } from '../domain/failure.ts';

type Calls<Api> = { [Name in keyof Api]: (argument: never) => Promise<unknown> };

/** The same calls, with whatever each throws passed through `translate`. */
export function translating<Api extends Calls<Api>>(api: Api, translate: (error: unknown) => unknown): Api {
  const entries = Object.entries<(argument: never) => Promise<unknown>>(api).map(([name, call]) => [
    name,
    (argument: never) => call(argument).catch((error: unknown) => Promise.reject(translate(error))),
  ]);
  return Object.fromEntries(entries) as Api;
}

/** Only the code, message and hint enter the history. The rest of an unforeseen error goes to `onUnforeseen`. */
export function toFailure(error: unknown, onUnforeseen: (error: unknown) => void): ApplicationFailure {
  if (!(error instanceof HoldfastError)) onUnforeseen(error);
  return ApplicationFailure.create(failureOptionsOf(toErrorInfo(error)));
}
