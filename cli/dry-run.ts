import { count } from '../domain/count.ts';
import type { DryRunBatch, DryRunItem, DryRunRequest, DryRunTotals } from '../domain/dry-run.ts';
import { dryRunLine } from './file-lines.ts';
import { reportRemarks } from './file-lists.ts';
import { formatBytes } from './format.ts';
import { ItemPrinter } from './item-printer.ts';
import { showStatusLine } from './output.ts';
import { progressBar } from './progress-bar.ts';
import type { ReplyStream } from './reply-stream.ts';
import type { Session } from './session.ts';

/** Prints what a backup would take, as the host's walk finds it. */
export async function dryRun({ api, interrupts }: Session, request: Partial<DryRunRequest>): Promise<void> {
  using stream = await api.stream('POST', '/dry-runs', {}, request);
  const printer = new ItemPrinter(dryRunLine, interrupts.first);
  const totals = await printer.during(() => printBatches(stream, printer));
  if (!totals) return;

  const remarks = { warnings: warningsOf(totals), notes: [] };
  await printer.end({ dryRun: true, totals, ...remarks }, [
    ...(printer.count > 0 ? [''] : []),
    summaryOf(totals),
  ]);
  reportRemarks(remarks);
}

/** Returns the totals, or nothing if the reader of the output has left. */
async function printBatches(
  stream: ReplyStream,
  printer: ItemPrinter<DryRunItem>,
): Promise<DryRunTotals | undefined> {
  for await (const { items, totals, done } of stream.documents<DryRunBatch>()) {
    if (!(await printer.add(items))) return undefined;
    if (done) return totals;
    showStatusLine(progressBar('dry run', { ...totals, stage: 'walking' }));
  }
  throw await stream.brokenOff();
}

function summaryOf({ files, folders, bytes, dropped }: DryRunTotals): string {
  const taken = `${count(files, 'file')} (${formatBytes(bytes)}) in ${count(folders, 'folder')}`;
  return `A backup would take ${taken}, and rules drop ${count(dropped, 'path')}. Nothing was written.`;
}

function warningsOf({ unreadable, absent }: DryRunTotals): string[] {
  return [
    ...(unreadable > 0 ? [`${count(unreadable, 'path')} could not be read.`] : []),
    ...(absent > 0 ? [`${count(absent, 'source path does', 'source paths do')} not exist.`] : []),
  ];
}
