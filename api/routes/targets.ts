import { unverifyCopiesOn } from '../../db/restore-points.ts';
import {
  getTarget,
  listTargets,
  openTargetConfig,
  saveTarget,
  targetRowByName,
  targetRows,
} from '../../db/targets.ts';
import { pageOf } from '../../domain/page.ts';
import { Target, TargetInitResult, TargetQuery } from '../../domain/target.ts';
import { checkTarget, oneChangeAtATime, refuseSamePlace } from '../check-target.ts';
import { type Context, type Route, route } from '../route.ts';
import { ByName } from './params.ts';

export const TARGET_ROUTES: Route[] = [
  route({
    method: 'get',
    path: '/targets',
    operationId: 'listTargets',
    summary: 'List targets by name',
    query: TargetQuery,
    reply: pageOf(Target),
    handle: ({ query }, { catalog, organization }) => listTargets(catalog.db, organization, query),
  }),
  route({
    method: 'get',
    path: '/targets/{name}',
    operationId: 'getTarget',
    summary: 'Get a target, without its credentials',
    params: ByName,
    reply: Target,
    handle: ({ params }, { catalog, organization }) => getTarget(catalog.db, organization, params.name),
  }),
  route({
    method: 'post',
    path: '/targets/{name}/init',
    operationId: 'initTarget',
    summary: "Mark the target's place, after its disk or bucket was replaced",
    params: ByName,
    reply: TargetInitResult,
    handle: ({ params }, context) => oneChangeAtATime(context, () => initialise(context, params.name)),
  }),
];

async function initialise(context: Context, name: string): Promise<TargetInitResult> {
  const { catalog, organization } = context;
  const row = await targetRowByName(catalog.db, organization, name);
  const config = openTargetConfig(catalog, row);
  const { markerId, warnings } = await checkTarget(context, config, {
    engineId: row.engineId,
    initialise: true,
  });

  if (markerId !== row.markerId) {
    const all = await targetRows(catalog.db, organization);
    refuseSamePlace(name, markerId, new Map(all.map((target) => [target.name, target.markerId])));
    if (await unverifyCopiesOn(catalog.db, row.id)) {
      warnings.push(`The earlier copies on "${name}" may not be in this place. They count as not verified.`);
    }
    await saveTarget(catalog, organization, config, { engineId: row.engineId, markerId });
  }
  return { target: await getTarget(catalog.db, organization, name), warnings };
}
