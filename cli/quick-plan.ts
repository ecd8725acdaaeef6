import type { ConfigInput } from '../domain/config.ts';
import type { TemplateName } from '../domain/exclude-templates.ts';
import { LOCAL_NODE } from '../domain/fields.ts';
import {
  type Cipher,
  type Compression,
  type FilesSource,
  type Policy,
  PolicyConfig,
} from '../domain/policy.ts';
import type { Target, UploadCheck } from '../domain/target.ts';
import { findCredentials, type Place, requireCredentials, type S3Options } from './location.ts';
import { firstUsable, identityOf, policyNameFor, targetNameFor } from './quick-names.ts';

/** An option that is left out keeps what the policy has. */
export interface QuickOptions extends S3Options {
  readonly exclude?: string[] | false;
  readonly excludePath?: string[] | false;
  readonly excludeTemplate?: TemplateName[] | false;
  readonly excludeCaches?: boolean;
  readonly oneFileSystem?: boolean;
  readonly compression?: Compression;
  readonly encryption?: Cipher;
  readonly uploadCheck?: UploadCheck;
  readonly allowEmpty?: boolean;
  readonly verify?: boolean;
}

/** `holdfast backup PATH... --to LOCATION`, with absolute paths. */
export interface QuickBackup {
  readonly paths: readonly string[];
  readonly place: Place;
  readonly options: QuickOptions;
}

export interface Existing {
  readonly targets: readonly Target[];
  readonly policies: readonly Policy[];
}

export interface QuickPlan {
  readonly config: ConfigInput;
  readonly policy: string;
  /** What that policy backs up, once the configuration is applied. */
  readonly source: FilesSource;
  /** Where stored settings make this run differ from what the command alone says. */
  readonly notices: readonly string[];
}

type TargetInput = NonNullable<ConfigInput['targets']>[number];

/** What to apply so that a policy backs up these paths to that place, changing no more than was asked. */
export function planQuickBackup({ paths, place, options }: QuickBackup, existing: Existing): QuickPlan {
  const here = existing.targets.filter((target) => isAt(target, place));
  const policies = new Map(existing.policies.map((policy) => [policy.name, policy]));

  // A policy that was since pointed elsewhere is the user's own now, and would not do what is asked.
  const name = firstUsable(policyNameFor(paths, place), (candidate) => {
    const policy = policies.get(candidate);
    return !policy || covers(policy, paths, here);
  });
  const stored = policies.get(name);
  const target = here.find((candidate) => stored?.targets.includes(candidate.name)) ?? here[0];
  const targetName =
    target?.name ??
    firstUsable(targetNameFor(place), (candidate) =>
      existing.targets.every((other) => other.name !== candidate),
    );

  const base = stored
    ? settingsOf(stored)
    : PolicyConfig.parse({ name, source: { type: 'files', paths }, targets: [targetName] });
  const policy = withOptions(base, options);
  return {
    config: {
      targets: target ? withNewCredentials(target) : [newTarget(targetName, place)],
      policies: [policy],
    },
    policy: name,
    source: policy.source,
    notices: [...keptByTarget(target, options), ...keptByPolicy(base, options)],
  };
}

function isAt(target: Target, place: Place): boolean {
  // The same path on another machine is another place.
  return identityOf(target) === identityOf(place) && (target.type === 's3' || target.engine === LOCAL_NODE);
}

function covers(policy: Policy, paths: readonly string[], targets: readonly Target[]): boolean {
  return (
    policy.hosts.includes(LOCAL_NODE) &&
    paths.every((path) => policy.source.paths.includes(path)) &&
    targets.some(({ name }) => policy.targets.includes(name))
  );
}

function newTarget(name: string, place: Place): TargetInput {
  return place.type === 'local' ? { name, ...place } : { name, ...place, ...requireCredentials() };
}

function withNewCredentials(target: Target): TargetInput[] {
  if (target.type === 'local') return [];
  const credentials = findCredentials();
  const { id, organization, usedBytes, createdAt, updatedAt, ...settings } = target;
  return credentials ? [{ ...settings, ...credentials }] : [];
}

function settingsOf({ id, organization, createdAt, updatedAt, ...settings }: Policy): PolicyConfig {
  return settings;
}

function withOptions(policy: PolicyConfig, options: QuickOptions): PolicyConfig {
  const { source, verify } = policy;
  return {
    ...policy,
    source: withRules(source, options),
    verify: { ...verify, afterBackup: options.verify ?? verify.afterBackup },
    compression: options.compression ?? policy.compression,
    encryption: options.encryption ?? policy.encryption,
    uploadCheck: options.uploadCheck ?? policy.uploadCheck,
  };
}

export function withRules(source: FilesSource, options: QuickOptions): FilesSource {
  return {
    ...source,
    exclude: (options.exclude ?? source.exclude) || [],
    excludePaths: (options.excludePath ?? source.excludePaths) || [],
    excludeTemplates: (options.excludeTemplate ?? source.excludeTemplates) || [],
    excludeCaches: options.excludeCaches ?? source.excludeCaches,
    oneFileSystem: options.oneFileSystem ?? source.oneFileSystem,
    allowEmpty: options.allowEmpty ?? source.allowEmpty,
  };
}

function keptByTarget(target: Target | undefined, options: QuickOptions): string[] {
  if (target?.type !== 's3') return [];
  return (['region', 'pathStyle'] as const)
    .filter((key) => options[key] !== undefined && options[key] !== target[key])
    .map((key) => `Target ${target.name} keeps its ${key}, ${target[key]}. Change it with: holdfast apply`);
}

/** Only the settings that leave files out or weaken a safeguard. */
function keptByPolicy({ name, source, verify, encryption }: PolicyConfig, options: QuickOptions): string[] {
  const kept = [
    ...keptRules(source, options),
    options.allowEmpty === undefined &&
      source.allowEmpty &&
      'accepts an emptied path (undo: --no-allow-empty)',
    options.verify === undefined && !verify.afterBackup && 'does not verify (undo: --verify)',
    options.encryption === undefined &&
      encryption === 'none' &&
      'does not encrypt (undo: --encryption aes-256-gcm)',
  ];
  return kept.filter((setting) => setting !== false).map((setting) => `Policy ${name} still ${setting}.`);
}

function keptRules(source: FilesSource, options: QuickOptions): (string | false)[] {
  const list = (given: unknown, kept: readonly string[], words: string, undo: string): string | false =>
    given === undefined && kept.length > 0 && `${words} ${kept.join(' ')} (undo: ${undo})`;
  return [
    list(options.exclude, source.exclude, 'excludes', '--no-exclude'),
    list(options.excludePath, source.excludePaths, 'excludes', '--no-exclude-path'),
    list(options.excludeTemplate, source.excludeTemplates, 'excludes by template', '--no-exclude-template'),
    options.excludeCaches === undefined &&
      source.excludeCaches &&
      'excludes caches (undo: --no-exclude-caches)',
    options.oneFileSystem === undefined &&
      source.oneFileSystem &&
      'stays on one file system (undo: --no-one-file-system)',
  ];
}
