import { PassThrough } from 'node:stream';
import type { DryRunBatch } from '../../domain/dry-run.ts';
import { Crew, threadFile } from '../threads/crew.ts';
import { awaitedLater } from '../threads/pool.ts';
import type { PreviewMainApi, PreviewSetup, PreviewThreadApi } from './preview-thread.ts';

/** Walks a source on a thread as a backup would, no faster than the batches are taken. It writes nothing. */
export async function* preview(setup: PreviewSetup, signal: AbortSignal): AsyncGenerator<DryRunBatch> {
  await using crew = new Crew(signal);
  const batches = new PassThrough({ objectMode: true, highWaterMark: 1 });
  const local: PreviewMainApi = {
    batch: (batch) => new Promise((resolve) => batches.write(batch, () => resolve())),
  };

  const thread = crew.start<PreviewThreadApi>(threadFile('preview/preview-thread'), { local });
  const walked = awaitedLater(thread.call('walk', setup).finally(() => batches.end()));
  yield* batches;
  await walked;
}
