import { hostRowByName } from '../../db/nodes.ts';
import { policyRowByName } from '../../db/policies.ts';
import { livePoints, type PointRow, targetsHoldingAny } from '../../db/restore-points.ts';
import type { Db } from '../../db/schema.ts';
import { targetRowByName } from '../../db/targets.ts';
import { fromErrorInfo } from '../../domain/errors.ts';
import type { FileVersion, HistoryQuery, RemarkedPage } from '../../domain/files.ts';
import type { Caller } from '../../domain/finder.ts';
import type { Snapshot } from '../../domain/snapshot.ts';
import { hasUnnamedGaps, wasUnreadable } from '../../engine/browse/point-tree.ts';
import { changeBetween, type Version } from '../../engine/browse/version.ts';
import { openManifest } from '../../engine/format/manifest.ts';
import { bytePathOf } from '../../engine/selection.ts';
import { type BytePath, fromText } from '../../engine/system/byte-path.ts';
import type { Sighting } from '../node-files.ts';
import type { FinderTools } from './finder.ts';
import { overlap } from './gaps.ts';

/** How many restore points one page looks into. Each may cost a block of trees. */
const POINTS_PER_PAGE = 100;

/** `doubtful` is absent from a point that does not name all that its backup missed. */
type Seen = Sighting | { readonly kind: 'unreadable' } | { readonly kind: 'doubtful' };

interface Sightings {
  readonly byPoint: Map<string, Seen>;
  readonly troubles: string[];
}

const ABSENT: Seen = { kind: 'absent' };

/** One page of a path's versions, newest first. Each point is compared with the last of its policy and host. */
export async function history(
  tools: FinderTools,
  caller: Caller,
  query: HistoryQuery,
): Promise<RemarkedPage<FileVersion>> {
  const { db } = tools.catalog;
  const { organization } = caller;
  if (query.policy) await policyRowByName(db, organization, query.policy);
  if (query.host) await hostRowByName(db, organization, query.host);
  if (query.target) await targetRowByName(db, organization, query.target);

  const rows = await livePoints(db, organization, { ...query, limit: POINTS_PER_PAGE + 1 });
  const points = rows.slice(0, POINTS_PER_PAGE);
  const earlier = await predecessorsOf(db, points, query);
  const { byPoint, troubles } = await sight(
    tools,
    caller,
    [...new Set([...points, ...earlier.values()])],
    query,
  );
  if (query.cursor === undefined && points.length === rows.length) throwIfAllFailed([...byPoint.values()]);

  const seenIn = (point: PointRow | undefined): Seen => byPoint.get(point?.id ?? '') ?? ABSENT;
  const versions = points
    .flatMap((point) => versionAt(point, seenIn(earlier.get(point)), seenIn(point)) ?? [])
    .filter(({ change }) => query.all === 'true' || change !== 'unchanged');

  const items = versions.slice(0, query.limit);
  const last =
    items.length < versions.length ? items.at(-1) : points.length < rows.length ? points.at(-1) : undefined;
  const warnings = [...warningsOf(byPoint), ...doubtsAbout(items, byPoint)];
  return { items, nextCursor: last?.id ?? null, warnings, notes: troubles };
}

async function predecessorsOf(
  db: Db,
  points: readonly PointRow[],
  { target }: HistoryQuery,
): Promise<Map<PointRow, PointRow>> {
  const earlier = new Map<PointRow, PointRow>();
  for (const series of Map.groupBy(points, ({ policyId, hostId }) => `${policyId} ${hostId}`).values()) {
    const { organization, policy, host, id } = series.at(-1) as PointRow;
    const all = [
      ...series,
      ...(await livePoints(db, organization, { policy, host, target, cursor: id, limit: 1 })),
    ];
    for (const [at, point] of all.slice(1).entries()) earlier.set(all[at] as PointRow, point);
  }
  return earlier;
}

/** A repository is opened once for all its points. A point whose sources lie elsewhere is not read at all. */
async function sight(
  { catalog, readings, nodeById }: FinderTools,
  { signal }: Caller,
  points: readonly PointRow[],
  { path, target }: HistoryQuery,
): Promise<Sightings> {
  const bytes = bytePathOf(path);
  const near = points.filter(({ paths }) => paths.some((source) => overlap(fromText(source), bytes)));
  const all: Sightings = { byPoint: new Map(), troubles: [] };

  for (const [repositoryId, group] of Map.groupBy(near, (point) => point.repositoryId)) {
    const holders = await targetsHoldingAny(
      catalog.db,
      group.map(({ id }) => id),
    );
    const targets = holders.filter(({ name }) => target === undefined || name === target);
    const { reading, keyring, troubles } = await readings.open({ repositoryId, targets }, signal);
    const snapshots = group.map(({ manifest }) => openManifest(Buffer.from(manifest), keyring).snapshot);
    const sightings = await nodeById(targets[0]?.engineId ?? '').sightings(
      { reading, snapshots, path },
      signal,
    );

    for (const [at, { id }] of group.entries()) {
      const [sighting = ABSENT, snapshot] = [sightings[at], snapshots[at]];
      all.byPoint.set(id, sighting.kind === 'absent' && snapshot ? absenceFrom(snapshot, bytes) : sighting);
    }
    all.troubles.push(...troubles);
  }
  return all;
}

function absenceFrom(snapshot: Snapshot, path: BytePath): Seen {
  if (wasUnreadable(snapshot, path)) return { kind: 'unreadable' };
  return hasUnnamedGaps(snapshot) ? { kind: 'doubtful' } : ABSENT;
}

function versionAt(point: PointRow, before: Seen, now: Seen): FileVersion | undefined {
  const change = changeOf(before, now);
  if (!change) return undefined;
  const { id, policy, host, createdAt } = point;
  const file = versionIn(now)?.file ?? null;
  return { id, restorePointId: id, policy, host, createdAt: createdAt.toISOString(), ...change, file };
}

function changeOf(before: Seen, now: Seen): Pick<FileVersion, 'change' | 'differences'> | undefined {
  if (now.kind === 'unreadable') return { change: 'unreadable', differences: [] };
  const mayBeMissed = before.kind === 'found' && now.kind === 'doubtful';
  if (mayBeMissed || now.kind === 'failed' || (before.kind === 'failed' && now.kind === 'found')) {
    return { change: 'unknown', differences: [] };
  }
  const change = changeBetween(versionIn(before), versionIn(now));
  return change ?? (now.kind === 'found' ? { change: 'unchanged', differences: [] } : undefined);
}

const versionIn = (seen: Seen): Version | undefined => (seen.kind === 'found' ? seen.version : undefined);

function throwIfAllFailed(all: readonly Seen[]): void {
  const [first] = all;
  if (first?.kind === 'failed' && all.every(({ kind }) => kind === 'failed'))
    throw fromErrorInfo(first.error);
}

/** One damaged point must not hide the versions in the others. */
function warningsOf(byPoint: ReadonlyMap<string, Seen>): string[] {
  return [...byPoint].flatMap(([id, seen]) =>
    seen.kind === 'failed' ? `Restore point ${id} could not be read. ${seen.error.message}` : [],
  );
}

function doubtsAbout(versions: readonly FileVersion[], byPoint: ReadonlyMap<string, Seen>): string[] {
  return versions
    .filter(({ id }) => byPoint.get(id)?.kind === 'doubtful')
    .map(
      ({ id }) => `Restore point ${id} is partial: the path was removed, or its backup could not read it.`,
    );
}
