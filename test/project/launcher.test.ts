import { rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, it } from 'vitest';
import { HEAP_FLAGS } from '../../bin/heap-flags.js';
import { isRunning } from '../../workers/embedded/orphans.ts';
import { eventually } from '../support/holdfast.ts';
import { writeScript } from '../support/scratch.ts';
import { REPORTING_CLI, Run, standInProject } from './support/stand-in.ts';

const pretendVersion = (version: string): string =>
  `Object.defineProperty(process.versions, 'node', { value: '${version}' });`;

/** What makes this Node look like another one to the launcher. */
const NODES = {
  'Node 24': '',
  'Node 22': pretendVersion('22.15.0'),
  'Node 20': `${pretendVersion('20.3.0')} delete process.execve;`,
};

function install(node: keyof typeof NODES): string {
  const root = standInProject(['bin', 'package.json'], {
    'dist/cli/main.js': REPORTING_CLI,
    'pretend.js': NODES[node],
  });
  writeScript(
    join(root, `node_modules/node-linux-${process.arch}/bin/node`),
    `exec '${process.execPath}' "$@"`,
  );
  return root;
}

function holdfast(root: string, ...args: string[]): Run {
  return new Run([process.execPath, '--import=./pretend.js', 'bin/holdfast.js', ...args], root);
}

describe.each(['Node 24', 'Node 22', 'Node 20'] as const)('under %s', (node) => {
  it('passes the arguments down and the exit code up', async () => {
    const run = holdfast(install(node), 'exit', '3', 'a b', '--version');

    expect((await run.report()).args).toEqual(['exit', '3', 'a b', '--version']);
    expect(await run.ended).toBe(3);
  });

  it('starts the CLI with the limits of its heap', async () => {
    const { flags } = await holdfast(install(node), 'exit', '0').report();

    expect(flags).toEqual(expect.arrayContaining(HEAP_FLAGS));
  });

  it('delivers Ctrl-C once, and a signal to its pid', async () => {
    const run = holdfast(install(node));
    await run.report();

    process.kill(-run.pid, 'SIGINT');
    expect(await run.nextLine()).toBe('SIGINT');
    process.kill(run.pid, 'SIGTERM');
    expect(await run.nextLine()).toBe('SIGTERM');
  });

  it('dies of the signal that the CLI died of', async () => {
    const run = holdfast(install(node));

    process.kill((await run.report()).pid, 'SIGHUP');
    expect(await run.ended).toBe('SIGHUP');
  });

  it('takes the CLI along when it is killed', async () => {
    const run = holdfast(install(node));
    const { pid } = await run.report();

    process.kill(run.pid, 'SIGKILL');
    await eventually(() => expect(isRunning(pid)).toBe(false));
  });
});

it.each(['/dev/fd/3', '--key-file=/proc/self/fd/3'])(
  'keeps the open file that %s names',
  async (argument) => {
    const root = install('Node 24');
    const print = "console.log(process.getBuiltinModule('fs').readFileSync('/dev/fd/3', 'utf8'));";
    writeFileSync(join(root, 'dist/cli/main.js'), print);
    writeFileSync(join(root, 'key'), 'secret');

    const run = new Run(
      ['sh', '-c', 'exec "$0" bin/holdfast.js "$1" 3<key', process.execPath, argument],
      root,
    );

    expect(await run.nextLine()).toBe('secret');
  },
);

it.each(['--max-old-space-size', '--max_old_space_size'])('leaves %s to NODE_OPTIONS', async (name) => {
  const command = [process.execPath, 'bin/holdfast.js', 'exit', '0'];
  const run = new Run(['env', `NODE_OPTIONS=${name}=8000`, ...command], install('Node 24'));

  expect((await run.report()).flags).toEqual(['--max-semi-space-size=4']);
});

it.each([
  ['node_modules', 'Holdfast needs Node 24'],
  ['dist', 'Holdfast is not built'],
])('says what to do when %s is missing', async (folder, message) => {
  const root = install('Node 20');
  rmSync(join(root, folder), { recursive: true });
  const run = holdfast(root);

  expect(await run.ended).toBe(1);
  expect(await run.errors).toContain(message);
});
