import { existsSync, readFileSync, rmSync, statSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, it } from 'vitest';
import { isRunning } from '../../workers/embedded/orphans.ts';
import { eventually } from '../support/holdfast.ts';
import { borrowDependencies, REPORTING_CLI, Run, standInProject } from './support/stand-in.ts';

function checkout(): string {
  const root = standInProject(
    ['bin', 'scripts', 'package.json', 'package-lock.json', 'tsconfig.json', '.npmrc'],
    {
      'cli/main.ts': REPORTING_CLI,
      'cli/mistyped.ts': "export const count: number = 'one';",
      'domain/word.ts': "export const word = 'first word';",
      'workflows/index.ts': "import { word } from '../domain/word.ts'; export const say = async () => word;",
    },
  );
  borrowDependencies(root);
  return root;
}

/** Resolves with what the build said that it did. */
async function build(root: string): Promise<string> {
  const run = new Run(['npm', 'run', 'build'], root);
  const errors = await run.errors;
  expect(await run.ended, errors).toBe(0);
  return errors;
}

it('npm start builds, and leaves standard output, the folder and the exit code to the CLI', async () => {
  const typedIn = join(checkout(), 'domain');
  const run = new Run(['npm', 'start', '--', 'exit', '3', '--json'], typedIn);

  expect(await run.report()).toMatchObject({ args: ['exit', '3', '--json'], cwd: typedIn });
  expect(await run.nextLine()).toBeUndefined();
  expect(await run.ended).toBe(3);
});

it('npm start runs `up`, which ends when npm is killed', async () => {
  const run = new Run(['npm', 'start'], checkout());
  const { args, pid } = await run.report();
  expect(args).toEqual(['up']);

  process.kill(run.pid, 'SIGKILL');
  await eventually(() => expect(isRunning(pid)).toBe(false));
});

it('two builds at once do the work once, and later ones only what changed', async () => {
  const root = checkout();
  const both = await Promise.all([build(root), build(root)]);
  expect(both.join('')).toBe('Compiling...\nBundling the workflows...\n');
  const untouched = statSync(join(root, 'dist/cli/main.js')).ino;

  rmSync(join(root, 'cli/mistyped.ts'));
  expect(await build(root)).toBe('Compiling...\n');
  expect(existsSync(join(root, 'dist/cli/mistyped.js'))).toBe(false);

  writeFileSync(join(root, 'domain/word.ts'), "export const word = 'second word';");
  await build(root);
  expect(readFileSync(join(root, 'dist/workflow-bundle.js'), 'utf8')).toContain('second word');
  expect(statSync(join(root, 'dist/cli/main.js')).ino).toBe(untouched);

  rmSync(join(root, 'dist/domain/word.js'));
  expect(await build(root)).toBe('Compiling...\n');
});

it('a syntax error fails the build and leaves the last good one', async () => {
  const root = checkout();
  await build(root);
  const before = readFileSync(join(root, 'dist/cli/main.js'), 'utf8');

  writeFileSync(join(root, 'cli/main.ts'), 'const = ;');
  const run = new Run(['npm', 'run', 'build'], root);

  expect(await run.ended).toBe(1);
  expect(await run.errors).toContain('cli/main.ts');
  expect(readFileSync(join(root, 'dist/cli/main.js'), 'utf8')).toBe(before);
});
