import { z } from 'zod';
import { STREAM_HEADERS } from '../domain/finder.ts';
import { Problem } from '../domain/problem.ts';
import type { Route, StreamRoute } from './route.ts';

type Schema = z.core.JSONSchema.JSONSchema;

const COMPONENTS = '#/components/schemas/';

/** Collects the named schemas that the others refer to. */
class Schemas {
  readonly components: Record<string, unknown> = {};

  of(schema: z.ZodType, io: 'input' | 'output'): Schema {
    // Wrapped, so that a named schema becomes a reference also when it stands alone.
    const text = JSON.stringify(z.toJSONSchema(z.object({ value: schema }), { io }));
    const { properties, $defs } = JSON.parse(text.replaceAll('#/$defs/', COMPONENTS)) as Schema;
    Object.assign(this.components, $defs);
    return properties?.value as Schema;
  }

  parameters(schema: z.ZodType | undefined, place: 'path' | 'query'): object[] {
    const { properties = {}, required = [] } = schema ? this.of(schema, 'input') : {};
    return Object.entries(properties).map(([name, each]) => ({
      name,
      in: place,
      required: required.includes(name),
      schema: each,
    }));
  }
}

function streamReplyOf({ mediaType, line }: StreamRoute, schemas: Schemas): object {
  const header = (description: string): object => ({ description, schema: { type: 'string' } });
  const form = line ? 'A stream of lines, each a JSON document of this schema.' : 'A stream of bytes.';
  return {
    description: `${form} If it fails midway, the connection is cut before the body's end.`,
    headers: {
      [STREAM_HEADERS.id]: header('For GET /broken-streams/{id}'),
      [STREAM_HEADERS.warnings]: header(
        'Why it may lack something: percent-encoded sentences, joined by commas. A trailer may replace it',
      ),
      [STREAM_HEADERS.notes]: header('What else is worth knowing, in the same form'),
    },
    content: { [mediaType]: line ? { schema: schemas.of(line, 'output') } : {} },
  };
}

function operationOf(route: Route, schemas: Schemas): object {
  const { operationId, summary, params, query, body, status = 200 } = route;
  return {
    operationId,
    summary,
    parameters: [...schemas.parameters(params, 'path'), ...schemas.parameters(query, 'query')],
    requestBody: body && {
      required: !body.safeParse({}).success,
      content: { 'application/json': { schema: schemas.of(body, 'input') } },
    },
    responses: {
      [status]:
        route.kind === 'stream'
          ? streamReplyOf(route, schemas)
          : {
              description: status === 202 ? 'Accepted' : 'OK',
              content: { 'application/json': { schema: schemas.of(route.reply, 'output') } },
            },
      default: {
        description: 'An error, with a stable `code`',
        content: { 'application/problem+json': { schema: schemas.of(Problem, 'output') } },
      },
    },
  };
}

export function openApiDocument(routes: readonly Route[], version: string): Record<string, unknown> {
  const schemas = new Schemas();
  const paths: Record<string, Record<string, object>> = {};
  for (const route of routes) {
    const path = `/api/v1${route.path}`;
    paths[path] = { ...paths[path], [route.method]: operationOf(route, schemas) };
  }

  return {
    openapi: '3.1.0',
    info: { title: 'Holdfast', version, license: { name: 'MIT', identifier: 'MIT' } },
    security: [{ token: [] }],
    paths,
    components: {
      securitySchemes: { token: { type: 'http', scheme: 'bearer' } },
      schemas: schemas.components,
    },
  };
}
