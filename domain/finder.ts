import type { DryRunBatch, DryRunRequest } from './dry-run.ts';
import type {
  ContentQuery,
  DiffQuery,
  FileChange,
  FileEntry,
  FileVersion,
  HistoryQuery,
  ListQuery,
  RemarkedPage,
  Remarks,
  SearchQuery,
} from './files.ts';

/** The headers of a streamed reply. The first two hold sentences, percent-encoded and joined by commas. */
export const STREAM_HEADERS = {
  warnings: 'Holdfast-Warnings',
  notes: 'Holdfast-Notes',
  id: 'Holdfast-Stream-Id',
} as const;

export interface Caller {
  readonly organization: string;
  /** Aborted when the caller has its answer or has left. That closes all that was opened for it. */
  readonly signal: AbortSignal;
}

export interface Download {
  /** To save it under. */
  readonly name?: string;
  readonly size?: number;
  /** Throws if it cannot go on, so its end means that it is whole. */
  readonly bytes: AsyncIterable<Uint8Array>;
  /** What is known by now. */
  remarks?(): Remarks;
}

/** Answers questions about files while the caller waits. None is a job, so no name enters Temporal. */
export interface Finder {
  list(caller: Caller, pointId: string, query: ListQuery): Promise<RemarkedPage<FileEntry>>;
  search(caller: Caller, pointId: string, query: SearchQuery): Promise<RemarkedPage<FileEntry>>;
  diff(caller: Caller, pointId: string, query: DiffQuery): Promise<RemarkedPage<FileChange>>;
  history(caller: Caller, query: HistoryQuery): Promise<RemarkedPage<FileVersion>>;
  content(caller: Caller, pointId: string, query: ContentQuery): Promise<Download>;
  archive(caller: Caller, pointId: string, query: ContentQuery): Promise<Download>;
  dryRun(caller: Caller, request: DryRunRequest): Promise<AsyncIterable<DryRunBatch>>;
}
