import type { DryRunBatch, DryRunShow } from '../../domain/dry-run.ts';
import { type SourceSetup, SourceWalker } from '../source/source-walker.ts';
import { parentRpc } from '../threads/crew.ts';
import type { Rpc } from '../threads/rpc.ts';
import { Previewer } from './previewer.ts';

export interface PreviewSetup extends SourceSetup {
  readonly show: DryRunShow;
}

export interface PreviewThreadApi {
  walk(setup: PreviewSetup): Promise<void>;
}

export interface PreviewMainApi {
  /** Returns when there is room for another. */
  batch(batch: DryRunBatch): Promise<void>;
}

async function walk(setup: PreviewSetup): Promise<void> {
  const previewer = new Previewer(setup.show, (batch) => main.call('batch', batch));
  await new SourceWalker(setup, previewer).walk();
  await previewer.finish();
}

const main: Rpc<PreviewMainApi> = parentRpc({ walk } satisfies PreviewThreadApi);
