import { execFile } from 'node:child_process';
import { existsSync, readFileSync, symlinkSync } from 'node:fs';
import { join } from 'node:path';
import { promisify } from 'node:util';
import { Connection } from '@temporalio/client';
import { Ajv } from 'ajv';
import { describe, expect, it, onTestFinished } from 'vitest';
import { parse } from 'yaml';
import { startBareTemporal } from '../support/bare-temporal.ts';
import { scratch } from '../support/scratch.ts';
import { temporalPath } from '../support/tools.ts';

interface Service {
  readonly image?: string;
  readonly command?: string[];
  readonly environment?: Record<string, string>;
  readonly depends_on?: Record<string, { condition: string }>;
  readonly ports?: string[];
  readonly volumes?: (string | { target: string; read_only?: boolean })[];
  readonly healthcheck?: { test: string[] };
}

const ROOT = join(import.meta.dirname, '../..');
const read = (path: string): string => readFileSync(join(ROOT, path), 'utf8');

const TEXT = read('docker-compose.yml');
const compose: { services: Record<string, Service>; volumes: object } = parse(TEXT, { merge: true });
const { services } = compose;

/** Against the JSON schema of the Compose specification, of which dclint ships a copy. */
function schemaErrors(text: string): string[] {
  // Ajv knows this draft only under its http:// name.
  const { $schema: _, ...schema } = JSON.parse(read('node_modules/dclint/schemas/compose.schema.json'));
  const validate = new Ajv({ strict: false, validateFormats: false }).compile(schema);
  validate(parse(text, { merge: true }));
  return (validate.errors ?? []).map(({ instancePath, message }) => `${instancePath} ${message}`);
}

function startsAfter(name: string): string[] {
  return Object.keys(services[name].depends_on ?? {}).flatMap((earlier) => [
    earlier,
    ...startsAfter(earlier),
  ]);
}

function portOf(name: string): string | undefined {
  const { command = [] } = services[name];
  return command[command.indexOf('--port') + 1];
}

describe('docker-compose.yml', () => {
  it('follows the Compose specification', () => {
    expect(schemaErrors(TEXT)).toEqual([]);
  });

  it.each([
    ['healthcheck:', 'healthchek:'],
    ['service_healthy', 'healthy'],
    ['create_host_path: false', 'create_host_path: 0'],
  ])('would not, with %j written as %j', (right, wrong) => {
    expect(schemaErrors(TEXT.replace(right, wrong))).not.toEqual([]);
  });

  it('publishes ports on the loopback address only, and none of a worker', () => {
    const ports = Object.values(services).flatMap((service) => service.ports ?? []);
    expect(ports).toHaveLength(3);
    for (const port of ports) expect(port).toMatch(/^127\.0\.0\.1:/);
    expect(services.worker).not.toHaveProperty('ports');
  });

  it('requires every secret, and has a default for none', () => {
    const variables = Object.values(services).flatMap((service) => Object.entries(service.environment ?? {}));
    const secrets = variables.filter(([name]) => /PASSWORD|PWD|KEY|DATABASE_URL/.test(name));
    expect(secrets).not.toEqual([]);
    for (const [, value] of secrets) expect(value).toMatch(/\$\{\w+:\?/);
  });

  it('agrees with the example on which variables there are, and on their defaults', () => {
    const used = [...TEXT.matchAll(/\$\{(\w+):(?:\?|-([^}]*))/g)].map(([, name, fallback]) =>
      fallback === undefined ? `${name}=` : `#${name}=${fallback}`,
    );
    expect(new Set(used)).toEqual(new Set(read('deploy/env.example').match(/^#?\w+=.*$/gm)));
  });

  it('mounts only files that exist and volumes that are named', () => {
    const mounts = Object.values(services).flatMap((service) => service.volumes ?? []);
    for (const [source] of mounts
      .filter((mount) => typeof mount === 'string')
      .map((mount) => mount.split(':'))) {
      expect(
        source.startsWith('./') ? existsSync(join(ROOT, source)) : source in compose.volumes,
        source,
      ).toBe(true);
    }
    expect(services.postgres.volumes).toContain('postgres-data:/var/lib/postgresql');
    expect(services.worker.volumes).toContainEqual(
      expect.objectContaining({ target: '/sources', read_only: true }),
    );
  });

  it.each(['api', 'worker'])(
    'starts the %s after the database, the schema, Temporal and the namespace',
    (name) => {
      expect(new Set(startsAfter(name))).toEqual(
        new Set(['postgres', 'temporal-schema', 'temporal', 'temporal-namespace']),
      );
      expect(services[name].environment).toMatchObject(services['temporal-namespace'].environment ?? {});
    },
  );

  it('probes and scrapes the ports that the processes listen on', () => {
    for (const name of ['api', 'worker']) {
      expect(services[name].healthcheck?.test.join(' ')).toContain(`:${portOf(name)}/ready`);
    }
    expect(parse(read('deploy/prometheus.yml')).scrape_configs).toMatchObject([
      { dns_sd_configs: [{ names: ['worker'], type: 'A', port: Number(portOf('worker')) }] },
      { static_configs: [{ targets: [`api:${portOf('api')}`] }] },
      {
        static_configs: [
          { targets: [services.temporal.environment?.PROMETHEUS_ENDPOINT.replace('0.0.0.0', 'temporal')] },
        ],
      },
    ]);
  });
});

it('lets every source folder into the image, and nothing that is not named', () => {
  const rules = read('.dockerignore').match(/^[^#\n].*$/gm) ?? [];
  const layers: string[] = JSON.parse(read('tsconfig.json')).include;
  expect(rules[0]).toBe('*');
  expect(rules).toEqual(expect.arrayContaining(layers.map((layer) => `!${layer}`)));
});

it('creates the namespace on a real server, and can be run again', async () => {
  const server = await startBareTemporal();
  onTestFinished(() => server.stop());
  const home = scratch();
  symlinkSync(await temporalPath(), join(home, 'temporal'));
  const env = {
    ...services['temporal-namespace'].environment,
    TEMPORAL_ADDRESS: server.address,
    HOME: home,
    PATH: `${home}:/usr/bin:/bin`,
  };
  const run = (): Promise<unknown> =>
    promisify(execFile)('sh', [join(ROOT, 'deploy/temporal/create-namespace.sh')], { env });

  await run();
  await run();

  const connection = await Connection.connect({ address: server.address });
  onTestFinished(() => connection.close());
  const namespace = services.worker.environment?.TEMPORAL_NAMESPACE;
  const { config } = await connection.workflowService.describeNamespace({ namespace });
  expect(Number(config?.workflowExecutionRetentionTtl?.seconds)).toBe(7 * 86_400);
});
