import { mkdtempSync } from 'node:fs';
import { join } from 'node:path';
import { checkRestore } from './check-restore.ts';
import { makeRandom, makeTar, warm } from './inputs.ts';
import { median, megabytes, printTable, progress, ratio, seconds, verdict } from './report.ts';
import { bytesIn, remove, shell, timed } from './shell.ts';
import type { Tool } from './tools/tool.ts';

/** A goal is how many times as fast as the fastest peer, or for the size, what share of the smallest. */
const ROWS = {
  'tree backup': { title: 'First backup of the tree', goal: 2 },
  'tar backup': { title: 'First backup of the tree as one tar', goal: 1.25 },
  'random backup': { title: 'First backup of random bytes', goal: 1.25 },
  'tree unchanged': { title: 'Backup of the tree with nothing changed', goal: 1.25 },
  'tree restore': { title: 'Restore of the tree', goal: 1.5 },
  'tar restore': { title: 'Restore of the tar', goal: 1 },
  'tree verify': { title: 'Full verification of the tree', goal: 1.25 },
  'tree size': { title: 'Stored size of the tree', goal: 0.8 },
} as const;

type Input = 'tree' | 'tar' | 'random';
type Step = 'backup' | 'size' | 'unchanged' | 'verify' | 'restore';

export interface SpeedOptions {
  /** Holdfast first. */
  readonly tools: readonly Tool[];
  readonly work: string;
  readonly tree: string;
  readonly randomMebibytes: number;
  readonly runs: number;
}

/** Each run gives every tool a turn at one input before the next, so that a slow minute hits them alike. */
export async function compareSpeed({
  tools,
  work,
  tree,
  randomMebibytes,
  runs,
}: SpeedOptions): Promise<void> {
  const inputs: [Input, string][] = [
    ['tree', tree],
    ['tar', await makeTar(join(work, 'tar'), tree)],
    ['random', makeRandom(join(work, 'random'), randomMebibytes)],
  ];
  const samples = new Map<string, number[]>();

  for (let run = 0; run < runs; run++) {
    const first = run % tools.length;
    for (const [input, source] of inputs) {
      for (const tool of [...tools.slice(first), ...tools.slice(0, first)]) {
        for (const [step, value] of await takeTurn(tool, input, source, mkdtempSync(join(work, 'turn-')))) {
          const key = `${tool.name} ${input} ${step}`;
          samples.set(key, [...(samples.get(key) ?? []), value]);
          progress(`run ${run + 1}: ${key}: ${step === 'size' ? megabytes(value) : seconds(value)}`);
        }
      }
    }
  }

  const rows = Object.entries(ROWS).map(([row, { title, goal }]) => {
    const medians = tools.map(({ name }) => median(samples.get(`${name} ${row}`) ?? []));
    return [title, ...(row === 'tree size' ? sizeCells(medians, goal) : timeCells(medians, goal))];
  });
  const comparison = tools.length > 1 ? ['Against the best peer', 'Goal'] : [];
  printTable(['Work', ...tools.map(({ name }) => name), ...comparison], rows);
}

async function takeTurn(
  tool: Tool,
  input: Input,
  source: string,
  folder: string,
): Promise<Map<Step, number>> {
  const results = new Map<Step, number>();
  const repository = await tool.create(folder, source);
  await warm(source);
  results.set('backup', await timed(() => repository.backup()));
  results.set('size', await bytesIn(repository.path));

  if (input === 'tree') results.set('unchanged', await timed(() => repository.backup()));

  let restored = '';
  const restore = async (): Promise<void> => {
    restored = await repository.restore(join(folder, 'restored'));
  };
  results.set('restore', await timed(restore));
  await checkRestore(
    source,
    restored,
    tool.isPeer ? (finding) => progress(`${tool.name}: ${finding}`) : undefined,
  );

  if (input === 'tree') results.set('verify', await timed(() => repository.verify()));
  await (input === 'tree' ? empty(join(folder, 'restored')) : remove(folder));
  return results;
}

/** Frees a tree's disk space and cache. Its files stay: ext4 is slow to make new ones after many were deleted. */
async function empty(tree: string): Promise<void> {
  await shell('chmod -R u+w "$1" && find "$1" -type f -exec truncate -s 0 {} +', tree);
}

function timeCells(medians: readonly number[], goal: number): string[] {
  const [ours = Number.NaN, ...peers] = medians;
  const lead = Math.min(...peers) / ours;
  const comparison = [`${ratio(lead)} as fast`, verdict(`${goal}x`, lead >= goal)];
  return [...medians.map(seconds), ...(peers.length > 0 ? comparison : [])];
}

function sizeCells(medians: readonly number[], goal: number): string[] {
  const [ours = Number.NaN, ...peers] = medians;
  const share = ours / Math.min(...peers);
  const comparison = [`${ratio(share)} the size`, verdict(`at most ${goal}x`, share <= goal)];
  return [...medians.map(megabytes), ...(peers.length > 0 ? comparison : [])];
}
