import { mkdtempSync } from 'node:fs';
import { join } from 'node:path';
import { makeSmallFiles } from './inputs.ts';
import { median, printTable, seconds, verdict } from './report.ts';
import { holdfast, Server } from './server.ts';
import { timed } from './shell.ts';

const MAX_SECONDS = 7;

/** What a command pays for starting and stopping the embedded server: its time without one, less that with one. */
export async function measureStartUp(work: string, runs: number): Promise<void> {
  const source = makeSmallFiles(join(mkdtempSync(join(work, 'start-')), 'source'), 10);
  const times = { first: [] as number[], later: [] as number[], served: [] as number[] };

  for (let run = 0; run < runs; run++) {
    const folder = mkdtempSync(join(work, 'start-'));
    const dataDir = join(folder, 'data');
    const backup = (): Promise<string> => holdfast(dataDir, 'backup', source, '--to', join(folder, 'target'));
    times.first.push(await timed(backup));
    times.later.push(await timed(backup));
    await using _server = await Server.start(dataDir);
    await backup();
    times.served.push(await timed(backup));
  }

  const row = (title: string, alone: readonly number[]): string[] => {
    const cost = median(alone) - median(times.served);
    const goal = verdict(`${MAX_SECONDS} s`, cost <= MAX_SECONDS);
    return [title, seconds(median(alone)), seconds(median(times.served)), `${seconds(cost)} (${goal})`];
  };
  printTable(
    ['`holdfast backup` of 10 files', 'With no server', 'With one running', 'Cost of the server'],
    [row('In a new data folder', times.first), row('From then on', times.later)],
  );
}
