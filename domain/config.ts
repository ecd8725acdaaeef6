import { z } from 'zod';
import type { Issue } from './errors.ts';
import { Name } from './fields.ts';
import { PolicyConfig } from './policy.ts';
import { SettingsChange } from './settings.ts';
import { TargetConfig } from './target.ts';

/** The content of `holdfast.yaml`, and the body of `POST /apply`. */
export const Config = z.strictObject({
  settings: SettingsChange.optional(),
  targets: z.array(TargetConfig).max(1000).default([]),
  policies: z.array(PolicyConfig).max(1000).default([]),
});
export type Config = z.infer<typeof Config>;
export type ConfigInput = z.input<typeof Config>;

export const ApplyResult = z.object({
  dryRun: z.boolean(),
  changes: z.array(
    z.object({
      kind: z.enum(['settings', 'target', 'policy']),
      name: Name,
      action: z.enum(['created', 'updated', 'unchanged']),
    }),
  ),
  warnings: z.array(z.string()),
  notes: z.array(z.string()).describe('Worth knowing, though nothing is wrong with the document'),
});
export type ApplyResult = z.infer<typeof ApplyResult>;

/** The names that exist already, which a document may refer to. */
export interface KnownNames {
  readonly targets: readonly string[];
  readonly nodes: readonly string[];
}

interface Mention {
  readonly name: string;
  readonly path: Issue['path'];
}

/** The mistakes that a schema cannot see: a name given twice, or one that names nothing. */
export function checkNames(config: Config, known: KnownNames): Issue[] {
  const targetNames = [...new Set([...known.targets, ...config.targets.map((target) => target.name)])];
  const declared = (section: 'targets' | 'policies'): Mention[] =>
    config[section].map(({ name }, at) => ({ name, path: [section, at, 'name'] }));
  const engines = config.targets.map(({ engine }, at) => ({ name: engine, path: ['targets', at, 'engine'] }));

  return [
    ...repeated(declared('targets')),
    ...repeated(declared('policies')),
    ...unknown(engines, 'node', known.nodes),
    ...config.policies.flatMap((policy, at) => {
      const { hosts, targets } = mentionsIn(policy, ['policies', at]);
      return [
        ...repeated(hosts),
        ...repeated(targets),
        ...unknown(hosts, 'host', known.nodes),
        ...unknown(targets, 'target', targetNames),
      ];
    }),
  ];
}

function mentionsIn(policy: PolicyConfig, path: Issue['path']): { hosts: Mention[]; targets: Mention[] } {
  return {
    hosts: policy.hosts.map((name, at) => ({ name, path: [...path, 'hosts', at] })),
    targets: [
      ...policy.targets.map((name, at) => ({ name, path: [...path, 'targets', at] })),
      ...policy.replicas.map(({ target }, at) => ({
        name: target,
        path: [...path, 'replicas', at, 'target'],
      })),
    ],
  };
}

function repeated(mentions: readonly Mention[]): Issue[] {
  return [...Map.groupBy(mentions, ({ name }) => name).values()]
    .flatMap((same) => same.slice(1))
    .map(({ name, path }) => ({ path, message: `"${name}" is named twice` }));
}

function unknown(mentions: readonly Mention[], noun: string, names: readonly string[]): Issue[] {
  const known = new Set(names);
  const choices = names.length === 0 ? 'there is none yet' : `there are: ${names.slice(0, 10).join(', ')}`;
  return mentions
    .filter(({ name }) => !known.has(name))
    .map(({ name, path }) => ({ path, message: `no ${noun} is named "${name}"; ${choices}` }));
}
