import { mkdtempSync } from 'node:fs';
import { join } from 'node:path';
import { checkRestore } from './check-restore.ts';
import { makeRandom, makeSmallFiles, makeTar, warm } from './inputs.ts';
import { megabytes, printTable, progress, ratio, seconds, verdict } from './report.ts';
import { Server } from './server.ts';
import { remove, timed } from './shell.ts';
import { holdfastOn } from './tools/holdfast.ts';

const GROWTH = 10;
const MAX_SLOWDOWN = 12;
const MAX_ADDED_BYTES = 250e6;

const JOBS = ['backup', 'unchanged backup', 'full verification', 'restore'] as const;

interface Measured {
  readonly seconds: number;
  /** Peak memory, less that of the server when it had done nothing but one tiny backup. */
  readonly added: number;
}

export interface ScaleOptions {
  readonly work: string;
  readonly tree: string;
  /** The smaller of the two sizes. */
  readonly files: number;
  readonly randomMebibytes: number;
}

/** Runs every job at one size and at ten times that, and on the tree for its memory. */
export async function measureScale({ work, tree, files, randomMebibytes }: ScaleOptions): Promise<void> {
  const folder = (): string => mkdtempSync(join(work, 'scale-'));
  const rows: string[][] = [];
  const add = (title: string, results: readonly Measured[], base?: readonly Measured[]): void => {
    rows.push(...results.map((result, at) => [title, JOBS[at] ?? '', ...cellsOf(result, base?.[at])]));
  };

  add('The tree', await measureJobs(folder(), tree));
  add('The tar', await measureJobs(folder(), await makeTar(join(folder(), 'source'), tree)));

  let base: Measured[] | undefined;
  for (const mebibytes of [randomMebibytes, randomMebibytes * GROWTH]) {
    const place = folder();
    const results = await measureJobs(place, makeRandom(join(place, 'source'), mebibytes));
    add(`${mebibytes.toLocaleString('en')} MiB of random bytes`, results, base);
    base = results;
    await remove(place);
  }

  base = undefined;
  for (const count of [files, files * GROWTH]) {
    const place = folder();
    const results = await measureJobs(place, makeSmallFiles(join(place, 'source'), count));
    add(`${count.toLocaleString('en')} small files`, results, base);
    base = results;
  }
  printTable(['Input', 'Job', 'Time', 'Against a tenth of the work', 'Memory added'], rows);
}

function cellsOf({ seconds: time, added }: Measured, base: Measured | undefined): string[] {
  const slowdown = base && time / base.seconds;
  return [
    seconds(time),
    slowdown ? `${ratio(slowdown)} (${verdict(`${MAX_SLOWDOWN}x`, slowdown <= MAX_SLOWDOWN)})` : '',
    `${megabytes(added)} (${verdict(megabytes(MAX_ADDED_BYTES), added <= MAX_ADDED_BYTES)})`,
  ];
}

/** A new server, which has run one tiny backup so that its code is loaded. Its memory then counts as idle. */
export async function startIdle(folder: string): Promise<{ server: Server; idle: number }> {
  await using started = new AsyncDisposableStack();
  const server = started.use(await Server.start(join(folder, 'data')));
  const first = mkdtempSync(join(folder, 'first-'));
  await (await holdfastOn(server).create(first, makeSmallFiles(join(first, 'source'), 1))).backup();
  started.move();
  return { server, idle: server.memory };
}

/** In the order of JOBS. */
async function measureJobs(folder: string, source: string): Promise<Measured[]> {
  const started = await startIdle(folder);
  await using server = started.server;
  const repository = await holdfastOn(server).create(folder, source);
  const results: Measured[] = [];

  const measure = async (job: () => Promise<unknown>): Promise<void> => {
    let peak = 0;
    const time = await timed(async () => {
      peak = await server.peakDuring(job);
    });
    const memory = `${megabytes(peak)} at most, ${megabytes(started.idle)} idle`;
    progress(`${source}: ${JOBS[results.length]}: ${seconds(time)}, ${memory}`);
    results.push({ seconds: time, added: peak - started.idle });
  };

  await warm(source);
  await measure(() => repository.backup());
  await measure(() => repository.backup());
  await measure(() => repository.verify());
  await measure(() => repository.restore(join(folder, 'restored')));
  await checkRestore(source, join(folder, 'restored', source));
  return results;
}
