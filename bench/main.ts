import { execFileSync } from 'node:child_process';
import { mkdtempSync, realpathSync } from 'node:fs';
import { availableParallelism, cpus, release, tmpdir, totalmem } from 'node:os';
import { join } from 'node:path';
import { Command, InvalidArgumentError, Option } from 'commander';
import { messageOf } from '../domain/errors.ts';
import { linuxTree } from './inputs.ts';
import { measureLargeIndex } from './large-index.ts';
import { megabytes } from './report.ts';
import { measureScale, startIdle } from './scale.ts';
import { bytesIn, interrupted, run } from './shell.ts';
import { compareSpeed } from './speed.ts';
import { measureStartUp } from './start-up.ts';
import { holdfastOn } from './tools/holdfast.ts';
import { findPeers } from './tools/peers.ts';

const PARTS = ['speed', 'scale', 'index', 'start-up'] as const;

interface Options {
  readonly only: readonly (typeof PARTS)[number][];
  readonly runs: number;
  readonly tree?: string;
  readonly work: string;
  readonly shrink: number;
}

function wholeNumber(value: string): number {
  if (!/^[1-9]\d{0,5}$/.test(value)) throw new InvalidArgumentError('Give a whole number from 1 to 999999.');
  return Number(value);
}

const options = new Command('npm run bench --')
  .description(
    'Times Holdfast beside each of restic, kopia and borg that is on PATH, and measures how it scales.',
  )
  .addOption(new Option('--only <parts...>', 'what to measure').choices(PARTS).default(PARTS))
  .option('--runs <count>', 'runs behind each median', wholeNumber, 3)
  .option('--tree <folder>', "the tree to back up (default: Debian's Linux source, through apt-get)")
  .option('--work <folder>', 'where to write, with 60 GB free', tmpdir())
  .option('--shrink <factor>', 'make the generated inputs this many times smaller', wholeNumber, 1)
  .parse()
  .opts<Options>();

async function describeMachine(work: string): Promise<string> {
  const fileSystem = (await run('findmnt', ['-no', 'FSTYPE', '-T', work])).trim();
  const memory = `${Math.round(totalmem() / 2 ** 30)} GiB`;
  return `${availableParallelism()} cores of ${cpus()[0]?.model}, ${memory}, ${fileSystem}, Linux ${release()}, Node ${process.version}`;
}

async function benchmark(work: string, { only, runs, shrink, ...given }: Options): Promise<void> {
  const shrunk = (size: number): number => Math.ceil(size / shrink);
  const randomMebibytes = shrunk(1024);
  const findTree = async (): Promise<string> => realpathSync(given.tree ?? (await linuxTree()));
  console.log(`${await describeMachine(work)}\n`);

  if (only.includes('speed')) {
    const tree = await findTree();
    await using server = (await startIdle(mkdtempSync(join(work, 'server-')))).server;
    const tools = [holdfastOn(server), ...(await findPeers())];
    console.log(`${tools.map(({ name, version }) => `${name} ${version}`).join(', ')}. Medians of ${runs}.`);
    console.log(`The tree has ${megabytes(await bytesIn(tree))}, the random bytes ${randomMebibytes} MiB.\n`);
    await compareSpeed({ tools, work, tree, randomMebibytes, runs });
  }
  if (only.includes('scale'))
    await measureScale({ work, tree: await findTree(), files: shrunk(100_000), randomMebibytes });
  if (only.includes('index')) await measureLargeIndex(work, shrunk(10_000_000));
  if (only.includes('start-up')) await measureStartUp(work, runs);
}

for (const signal of ['SIGINT', 'SIGTERM']) process.on(signal, () => interrupted.abort());

try {
  using made = new DisposableStack();
  const work = mkdtempSync(join(realpathSync(options.work), 'holdfast-bench-'));
  made.defer(() => void execFileSync('rm', ['-rf', '--', work]));
  await benchmark(work, options);
} catch (error) {
  console.error(interrupted.signal.aborted ? 'Interrupted.' : messageOf(error));
  process.exitCode = 1;
}
