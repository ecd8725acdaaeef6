import { type Selectable, sql } from 'kysely';
import { HoldfastError } from '../domain/errors.ts';
import type { Db, Tables } from './schema.ts';

export type NodeRow = Selectable<Tables['nodes']>;

export function listNodes(db: Db, organization: string): Promise<NodeRow[]> {
  return db
    .selectFrom('nodes')
    .selectAll()
    .where('organization', '=', organization)
    .orderBy('name')
    .execute();
}

export async function markNodeSeen(db: Db, id: string): Promise<void> {
  await db.updateTable('nodes').set({ lastSeenAt: sql`now()` }).where('id', '=', id).execute();
}

export async function hostRowByName(db: Db, organization: string, name: string): Promise<NodeRow> {
  const host = (await listNodes(db, organization)).find((node) => node.name === name);
  if (host) return host;
  throw new HoldfastError('not_found', `No host is named "${name}".`, {
    hint: "Name one of a policy's hosts, which `holdfast policies` lists.",
  });
}
