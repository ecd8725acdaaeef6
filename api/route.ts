import type { z } from 'zod';
import type { Catalog } from '../db/catalog.ts';
import { HoldfastError } from '../domain/errors.ts';
import type { Caller, Download, Finder } from '../domain/finder.ts';
import { formatPath, parseWith } from '../domain/issues.ts';
import type { JobEnding } from '../domain/job.ts';
import type { BrokenStreams } from './streams.ts';
import type { Orchestrator } from './temporal/orchestrator.ts';

export interface Services {
  readonly catalog: Catalog;
  readonly orchestrator: Orchestrator;
  readonly finder: Finder;
  /** Ends a job that has no workflow to do so, and counts it. */
  endJob(id: string, ending: JobEnding): Promise<unknown>;
  readonly about: {
    readonly version: string;
    readonly installationId: string;
    readonly temporalUiUrl: string | null;
  };
}

export interface Context extends Services, Caller {
  readonly brokenStreams: BrokenStreams;
}

export interface RawRequest {
  readonly params: unknown;
  readonly query: unknown;
  readonly body: unknown;
}

interface Description {
  readonly method: 'get' | 'post';
  /** Below /api/v1, with parameters as in OpenAPI: /jobs/{id}. */
  readonly path: string;
  readonly operationId: string;
  readonly summary: string;
  readonly status?: 202;
}

interface Inputs<Params, Query, Body> extends Description {
  readonly params?: z.ZodType<Params>;
  readonly query?: z.ZodType<Query>;
  readonly body?: z.ZodType<Body>;
}

interface Parsed<Params, Query, Body> {
  readonly params: Params;
  readonly query: Query;
  readonly body: Body;
}

/** One definition gives a route's validation, its handler's types and its part of the OpenAPI document. */
interface Definition<Params, Query, Body, Reply> extends Inputs<Params, Query, Body> {
  readonly reply: z.ZodType<Reply>;
  handle(request: Parsed<Params, Query, Body>, context: Context): Promise<Reply>;
}

interface StreamDefinition<Params, Query, Body> extends Inputs<Params, Query, Body> {
  readonly mediaType: string;
  /** For a stream of JSON lines. */
  readonly line?: z.ZodType;
  handle(request: Parsed<Params, Query, Body>, context: Context): Promise<Download>;
}

interface JsonRoute extends Omit<Definition<unknown, unknown, unknown, unknown>, 'handle'> {
  readonly kind: 'json';
  run(request: RawRequest, context: Context): Promise<unknown>;
}

export interface StreamRoute extends Omit<StreamDefinition<unknown, unknown, unknown>, 'handle'> {
  readonly kind: 'stream';
  run(request: RawRequest, context: Context): Promise<Download>;
}

export type Route = JsonRoute | StreamRoute;

export function route<Params, Query, Body, Reply>(definition: Definition<Params, Query, Body, Reply>): Route {
  return {
    ...definition,
    kind: 'json',
    // Parsing the reply drops whatever its schema does not name, so no secret can ride along.
    run: async (raw, context) =>
      definition.reply.parse(await definition.handle(parse(definition, raw), context)),
  };
}

export function streamRoute<Params, Query, Body>(definition: StreamDefinition<Params, Query, Body>): Route {
  return {
    ...definition,
    kind: 'stream',
    run: (raw, context) => definition.handle(parse(definition, raw), context),
  };
}

function parse<Params, Query, Body>(
  inputs: Inputs<Params, Query, Body>,
  raw: RawRequest,
): Parsed<Params, Query, Body> {
  return {
    params: parseParams(inputs.params, raw.params),
    query: parsePart(inputs.query, raw.query, 'query'),
    body: parsePart(inputs.body, raw.body ?? {}, 'body'),
  };
}

/** What is not a well-formed name or ID names nothing. */
function parseParams<Params>(schema: z.ZodType<Params> | undefined, params: unknown): Params {
  if (!schema) return undefined as Params;
  const parsed = parseWith(schema, params);
  if (parsed.ok) return parsed.value;

  const [issue] = parsed.issues;
  throw new HoldfastError(
    'not_found',
    `There is no such thing: its ${issue?.path.join('.')} ${issue?.message}.`,
    {
      hint: 'Take the name or ID from a list.',
    },
  );
}

function parsePart<Value>(schema: z.ZodType<Value> | undefined, value: unknown, part: string): Value {
  if (!schema) return undefined as Value;
  const parsed = parseWith(schema, value);
  if (parsed.ok) return parsed.value;

  const { issues } = parsed;
  const mistakes = issues
    .slice(0, 5)
    .map(({ path, message }) => `${formatPath(path) || `the ${part}`}: ${message}`);
  throw new HoldfastError('invalid_request', `The ${part} is not valid. ${mistakes.join('; ')}.`, {
    hint: 'GET /api/v1/openapi.json describes every request.',
    issues: issues.slice(0, 100),
  });
}
