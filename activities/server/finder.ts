import type { Catalog } from '../../db/catalog.ts';
import { holdersOf, publishedPoint } from '../../db/restore-points.ts';
import { count } from '../../domain/count.ts';
import type { ContentQuery, FileEntry, ListQuery, RemarkedPage, Remarks } from '../../domain/files.ts';
import type { Caller, Download, Finder } from '../../domain/finder.ts';
import type { Wanted } from '../../engine/browse/search.ts';
import { openManifest } from '../../engine/format/manifest.ts';
import { bytePathOf, partsOf } from '../../engine/selection.ts';
import type { NodeFiles, PointReading } from '../node-files.ts';
import { dryRunOrders } from './dry-run-orders.ts';
import { remarksOnGaps } from './gaps.ts';
import { history } from './history.ts';
import type { OpenReading, Readings } from './readings.ts';

export interface FinderTools {
  readonly catalog: Catalog;
  readonly readings: Readings;
  readonly nodeById: (nodeId: string) => NodeFiles;
}

interface OpenPoint {
  readonly node: NodeFiles;
  readonly point: PointReading;
  remarks(): Remarks;
}

/** Looks up in the catalog what a question is about, and hands it to the node that can answer it. */
export function createFinder(tools: FinderTools): Finder {
  return {
    list: (caller, pointId, query) =>
      search(tools, caller, pointId, query, {
        kind: query.recursive === 'true' ? 'descendants' : 'children',
      }),

    search: (caller, pointId, { pattern, ignoreCase, type, ...query }) =>
      search(tools, caller, pointId, query, {
        kind: 'matches',
        pattern,
        ignoreCase: ignoreCase === 'true',
        type,
      }),

    async diff(caller, pointId, query) {
      const { path, limit, cursor } = query;
      const before = await openPoint(tools, caller, pointId, query);
      const after = await openPoint(tools, caller, query.to, query);
      const task = { before: before.point, after: after.point, path, limit, cursor };
      return {
        ...(await after.node.diff(task, caller.signal)),
        ...joined([before.remarks(), after.remarks()]),
      };
    },

    history: (caller, query) => history(tools, caller, query),
    content: (caller, pointId, query) => content(tools, caller, pointId, query),

    async archive(caller, pointId, query) {
      const { node, point, remarks } = await openPoint(tools, caller, pointId, query, true);
      const bytes = node.archive({ ...point, path: query.path }, caller.signal);
      return { name: `${partsOf(query.path).at(-1) ?? pointId}.tar`, bytes, remarks };
    },

    async dryRun({ organization, signal }, request) {
      const { hostId, orders } = await dryRunOrders(tools.catalog, organization, request);
      return tools.nodeById(hostId).dryRun(orders, signal);
    },
  };
}

async function search(
  tools: FinderTools,
  caller: Caller,
  pointId: string,
  query: Omit<ListQuery, 'recursive'>,
  wanted: Wanted,
): Promise<RemarkedPage<FileEntry>> {
  const { path, limit, cursor } = query;
  const { node, point, remarks } = await openPoint(tools, caller, pointId, query);
  return { ...(await node.search({ ...point, path, wanted, limit, cursor }, caller.signal)), ...remarks() };
}

async function content(
  tools: FinderTools,
  caller: Caller,
  pointId: string,
  query: ContentQuery,
): Promise<Download> {
  const { node, point, remarks } = await openPoint(tools, caller, pointId, query, true);
  const { file, bytes } = await node.content({ ...point, path: query.path }, caller.signal);

  // The file is there and whole, so what else the point lacks is only a note.
  const warnings = file.inconsistent ? [`${file.path} kept changing while the backup read it.`] : [];
  const notes = (): string[] => Object.values(remarks()).flat();
  return { name: file.name, size: file.size, bytes, remarks: () => ({ warnings, notes: notes() }) };
}

async function openPoint(
  { catalog, readings, nodeById }: FinderTools,
  { organization, signal }: Caller,
  pointId: string,
  { path, target }: ContentQuery,
  mayReadContent = false,
): Promise<OpenPoint> {
  const { repositoryId, manifest } = await publishedPoint(catalog.db, organization, pointId);
  const targets = await holdersOf(catalog.db, pointId, target);
  const { reading, keyring, troubles, inconsistent } = await readings.open(
    { repositoryId, targets, pointId, mayReadContent },
    signal,
  );
  const { snapshot } = openManifest(Buffer.from(manifest), keyring);

  const gaps = remarksOnGaps(pointId, snapshot, bytePathOf(path));
  return {
    node: nodeById(targets[0].engineId),
    point: { reading, snapshot },
    remarks: () => joined([gaps, { warnings: warningsOf(inconsistent), notes: troubles }]),
  };
}

function warningsOf({ count: files, named }: OpenReading['inconsistent']): string[] {
  if (files === 0) return [];
  return [`${count(files, 'file')} kept changing during the backup, including ${named.join(', ')}.`];
}

function joined(all: readonly Remarks[]): Remarks {
  return {
    warnings: [...new Set(all.flatMap(({ warnings }) => warnings))],
    notes: [...new Set(all.flatMap(({ notes }) => notes))],
  };
}
