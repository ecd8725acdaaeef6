import { withTargetCheck } from '../db/targets.ts';
import { inTurn } from '../db/turns.ts';
import { HoldfastError } from '../domain/errors.ts';
import type { TargetConfig } from '../domain/target.ts';
import type { TargetCheckResult } from '../domain/workflows.ts';
import type { Context } from './route.ts';

/** Two changes at once could each give a new place a marker, and each find that no other target has it. */
export function oneChangeAtATime<Result>(
  { catalog, organization }: Context,
  change: () => Promise<Result>,
): Promise<Result> {
  return inTurn(catalog.db, `targets of ${organization}`, change);
}

/** Has the target's engine try it out, since the API may run where the target cannot be reached. */
export function checkTarget(
  { catalog, orchestrator, organization }: Context,
  config: TargetConfig,
  options: { readonly engineId: string; readonly initialise: boolean },
): Promise<TargetCheckResult> {
  const { engineId, initialise } = options;
  return withTargetCheck(catalog, { config, initialise }, (checkId) =>
    orchestrator.checkTarget(organization, config.name, { checkId, engineId }),
  );
}

/** Two names for one place would count as two copies, and be one. */
export function refuseSamePlace(name: string, markerId: string, markers: ReadonlyMap<string, string>): void {
  const [twin] =
    [...markers].find(([other, otherMarker]) => other !== name && otherMarker === markerId) ?? [];
  if (twin === undefined) return;

  throw new HoldfastError('invalid_config', `Target "${name}" is the same place as target "${twin}".`, {
    hint: `Use "${twin}", or give "${name}" another place. If one is a copy of the other, delete holdfast.json in the copy.`,
  });
}
