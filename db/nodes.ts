import { type Selectable, sql } from 'kysely';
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
