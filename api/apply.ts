import { isDeepStrictEqual } from 'node:util';
import { inTransaction } from '../db/catalog.ts';
import { changeSettings, readSettings } from '../db/installation.ts';
import { listNodes, type NodeRow } from '../db/nodes.ts';
import { policyRows, savePolicy } from '../db/policies.ts';
import { holdsCopies, openTargetConfig, saveTarget, type TargetRow, targetRows } from '../db/targets.ts';
import { type ApplyResult, type Config, checkNames } from '../domain/config.ts';
import { HoldfastError, messageOf } from '../domain/errors.ts';
import { formatPath } from '../domain/issues.ts';
import type { PolicyConfig } from '../domain/policy.ts';
import { locationOf, type PublicTargetConfig, type TargetConfig } from '../domain/target.ts';
import { checkTarget, oneChangeAtATime, refuseSamePlace } from './check-target.ts';
import type { Context } from './route.ts';
import { syncSchedules } from './temporal/schedules.ts';

type Action = ApplyResult['changes'][number]['action'];

interface TargetChange {
  readonly config: TargetConfig;
  readonly existing: TargetRow | undefined;
  readonly engineId: string;
  readonly action: Action;
}

interface Plan {
  readonly settings: Action | undefined;
  readonly targets: TargetChange[];
  readonly policies: { readonly config: PolicyConfig; readonly action: Action }[];
  /** The marker of each target that exists, by name. */
  readonly markers: Map<string, string>;
}

const isChange = ({ action }: { readonly action: Action }): boolean => action !== 'unchanged';

/** Everything is checked first, and then saved in one transaction, so nothing is ever half applied. */
export function apply(context: Context, config: Config, dryRun: boolean): Promise<ApplyResult> {
  const run = (): Promise<ApplyResult> => planAndApply(context, config, dryRun);
  return dryRun ? run() : oneChangeAtATime(context, run);
}

async function planAndApply(context: Context, config: Config, dryRun: boolean): Promise<ApplyResult> {
  const plan = await planOf(context, config);
  const notes = config.policies
    .filter(({ retention }) => retention !== undefined)
    .map(({ name }) => `Policy "${name}": retention is saved, but this version deletes no restore points.`);
  const warnings = dryRun ? [] : await carryOut(context, config, plan);

  const changes: ApplyResult['changes'] = [
    ...(plan.settings ? [{ kind: 'settings', name: 'settings', action: plan.settings } as const] : []),
    ...plan.targets.map(({ config, action }) => ({ kind: 'target', name: config.name, action }) as const),
    ...plan.policies.map(({ config, action }) => ({ kind: 'policy', name: config.name, action }) as const),
  ];
  return { dryRun, changes, warnings, notes };
}

async function planOf({ catalog, organization }: Context, config: Config): Promise<Plan> {
  const { db } = catalog;
  const [nodes, targets, policies, settings] = await Promise.all([
    listNodes(db, organization),
    targetRows(db, organization),
    policyRows(db, organization),
    readSettings(db),
  ]);
  refuseWrongNames(config, targets, nodes);

  return {
    settings: config.settings && actionOf(settings, { ...settings, ...config.settings }),
    targets: config.targets.map((target) => {
      const existing = targets.find(({ name }) => name === target.name);
      const engineId = (nodes.find(({ name }) => name === target.engine) as NodeRow).id;
      return {
        config: target,
        existing,
        engineId,
        action: actionOf(existing && openTargetConfig(catalog, existing), target),
      };
    }),
    policies: config.policies.map((policy) => ({
      config: policy,
      action: actionOf(policies.find(({ name }) => name === policy.name)?.config, policy),
    })),
    markers: new Map(targets.map(({ name, markerId }) => [name, markerId])),
  };
}

function actionOf(current: unknown, wanted: unknown): Action {
  if (current === undefined) return 'created';
  return isDeepStrictEqual(current, wanted) ? 'unchanged' : 'updated';
}

function refuseWrongNames(config: Config, targets: readonly TargetRow[], nodes: readonly NodeRow[]): void {
  const issues = checkNames(config, {
    targets: targets.map(({ name }) => name),
    nodes: nodes.map(({ name }) => name),
  });
  const [first] = issues;
  if (!first) return;
  throw new HoldfastError('invalid_config', `${formatPath(first.path)}: ${first.message}.`, {
    hint: 'Nothing was applied. Correct it, and apply again.',
    issues,
  });
}

async function carryOut(context: Context, config: Config, plan: Plan): Promise<string[]> {
  const { catalog, orchestrator, organization } = context;
  const warnings: string[] = [];
  const checked: (TargetChange & { markerId: string })[] = [];

  for (const change of plan.targets.filter(isChange)) {
    const { markerId, warnings: remarks } = await tryTarget(context, change);
    refuseSamePlace(change.config.name, markerId, plan.markers);
    plan.markers.set(change.config.name, markerId);
    checked.push({ ...change, markerId });
    warnings.push(...remarks);
  }

  await inTransaction(catalog, async (within) => {
    if (config.settings) await changeSettings(within.db, config.settings);
    for (const { config, engineId, markerId } of checked)
      await saveTarget(within, organization, config, { engineId, markerId });
    for (const { config } of plan.policies.filter(isChange))
      await savePolicy(within.db, organization, config);
  });

  await syncSchedules(catalog.db, orchestrator).catch((error: unknown) => {
    warnings.push(
      `The schedules are saved, and will be written to Temporal when it answers. ${messageOf(error)}`,
    );
  });
  return warnings;
}

/** A target in use is never given a marker here: its disk may simply be unplugged. */
async function tryTarget(
  context: Context,
  { config, existing, engineId }: TargetChange,
): ReturnType<typeof checkTarget> {
  const isMoved = existing !== undefined && placeOf(existing.config) !== placeOf(config);
  const isInUse = existing !== undefined && (await holdsCopies(context.catalog.db, existing.id));
  const result = await checkTarget(context, config, {
    engineId,
    initialise: !existing || (isMoved && !isInUse),
  });

  if (isMoved && isInUse && result.markerId !== existing.markerId) {
    throw new HoldfastError(
      'invalid_config',
      `Target "${config.name}" holds restore points, and its new place is another target.`,
      {
        hint: 'Move its files there first, holdfast.json too, or add the new place under a new name.',
      },
    );
  }
  return result;
}

function placeOf(config: PublicTargetConfig): string {
  return `${config.type === 's3' ? config.endpoint : config.engine} ${locationOf(config)}`;
}
