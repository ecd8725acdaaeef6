import type { Catalog } from '../../db/catalog.ts';
import { hostRowByName } from '../../db/nodes.ts';
import { policyRowByName } from '../../db/policies.ts';
import { latestPoint } from '../../db/restore-points.ts';
import type { DryRunRequest } from '../../domain/dry-run.ts';
import { LOCAL_NODE } from '../../domain/fields.ts';
import type { Source } from '../../domain/policy.ts';
import type { DryRunOrders } from '../node-files.ts';
import { openPoint } from './job-facts.ts';
import { targetFoldersOn } from './orders.ts';

/** All that a backup's walk would be given, and the host to give it to. */
export async function dryRunOrders(
  catalog: Catalog,
  organization: string,
  request: DryRunRequest,
): Promise<{ hostId: string; orders: DryRunOrders }> {
  const { db } = catalog;
  const policy =
    request.policy === undefined ? undefined : await policyRowByName(db, organization, request.policy);
  const name = request.host ?? policy?.config.hosts[0] ?? LOCAL_NODE;
  const host = await hostRowByName(db, organization, name);

  const parent = policy && (await latestPoint(db, { policyId: policy.id, hostId: host.id }));
  const orders = {
    source: (request.source ?? policy?.config.source) as Source,
    targetFolders: (await targetFoldersOn(db, organization, host.id)).concat(request.targetFolder ?? []),
    parent: parent && (await openPoint(catalog, parent)).manifest.snapshot,
    show: request.show,
  };
  return { hostId: host.id, orders };
}
