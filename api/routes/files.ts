import { DryRunBatch, DryRunRequest } from '../../domain/dry-run.ts';
import { HoldfastError } from '../../domain/errors.ts';
import {
  ArchiveQuery,
  ContentQuery,
  DiffQuery,
  FileChange,
  FileEntry,
  FileVersion,
  HistoryQuery,
  ListQuery,
  remarkedPageOf,
  SearchQuery,
} from '../../domain/files.ts';
import { JobError } from '../../domain/job.ts';
import { type Route, route, streamRoute } from '../route.ts';
import { ById } from './params.ts';

export const FILE_ROUTES: Route[] = [
  route({
    method: 'get',
    path: '/restore-points/{id}/files',
    operationId: 'listFiles',
    summary: "List a folder of a restore point, in the order of the names' bytes",
    params: ById,
    query: ListQuery,
    reply: remarkedPageOf(FileEntry),
    handle: ({ params, query }, context) => context.finder.list(context, params.id, query),
  }),
  route({
    method: 'get',
    path: '/restore-points/{id}/search',
    operationId: 'searchFiles',
    summary: 'Search a restore point by name or pattern',
    params: ById,
    query: SearchQuery,
    reply: remarkedPageOf(FileEntry),
    handle: ({ params, query }, context) => context.finder.search(context, params.id, query),
  }),
  route({
    method: 'get',
    path: '/restore-points/{id}/diff',
    operationId: 'diffRestorePoints',
    summary: 'List what changed from this restore point to another',
    params: ById,
    query: DiffQuery,
    reply: remarkedPageOf(FileChange),
    handle: ({ params, query }, context) => context.finder.diff(context, params.id, query),
  }),
  streamRoute({
    method: 'get',
    path: '/restore-points/{id}/content',
    operationId: 'downloadFile',
    summary: 'Download one file',
    params: ById,
    query: ContentQuery,
    mediaType: 'application/octet-stream',
    handle: ({ params, query }, context) => context.finder.content(context, params.id, query),
  }),
  streamRoute({
    method: 'get',
    path: '/restore-points/{id}/archive',
    operationId: 'downloadArchive',
    summary: 'Download a path and all below it as a pax archive',
    params: ById,
    query: ArchiveQuery,
    mediaType: 'application/x-tar',
    handle: ({ params, query }, context) => context.finder.archive(context, params.id, query),
  }),
  route({
    method: 'get',
    path: '/file-versions',
    operationId: 'listFileVersions',
    summary: 'List the versions of a path, newest first',
    query: HistoryQuery,
    reply: remarkedPageOf(FileVersion),
    handle: ({ query }, context) => context.finder.history(context, query),
  }),
  streamRoute({
    method: 'post',
    path: '/dry-runs',
    operationId: 'dryRunBackup',
    summary: 'Show what a backup would take, and which rule drops each path. It changes nothing',
    body: DryRunRequest,
    mediaType: 'application/x-ndjson',
    line: DryRunBatch,
    handle: async ({ body }, context) => ({ bytes: asLines(await context.finder.dryRun(context, body)) }),
  }),
  route({
    method: 'get',
    path: '/broken-streams/{id}',
    operationId: 'getBrokenStream',
    summary: 'Get the reason why a streamed reply broke off, within ten minutes',
    params: ById,
    reply: JobError,
    async handle({ params }, { brokenStreams }) {
      const error = brokenStreams.get(params.id);
      if (error) return error;
      throw new HoldfastError('not_found', `This process did not break off a stream ${params.id}.`, {
        hint: 'The connection may have been lost, or the server stopped.',
      });
    },
  }),
];

async function* asLines(batches: AsyncIterable<DryRunBatch>): AsyncGenerator<Uint8Array> {
  for await (const batch of batches) yield Buffer.from(`${JSON.stringify(batch)}\n`);
}
