import { count } from '../domain/count.ts';
import type { JobProgress } from '../domain/job.ts';
import { formatBytes } from './format.ts';

const BAR_WIDTH = 20;

/** The line for `showStatusLine`. Without a total there is no bar, only the counts. */
export function progressBar(label: string, { stage, files, bytes, totalBytes }: JobProgress): string {
  const counts = `${count(files, 'file')}, ${formatBytes(bytes)}`;
  if (!totalBytes) return `${label}  ${counts}  ${stage}`;

  // The total may be an estimate that the job outgrows.
  const share = Math.min(bytes / totalBytes, 1);
  const bar = '#'.repeat(Math.floor(share * BAR_WIDTH)).padEnd(BAR_WIDTH, '-');
  return `${label}  [${bar}] ${Math.floor(share * 100)}%  ${counts}  ${stage}`;
}
