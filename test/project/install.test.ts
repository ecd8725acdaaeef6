import { execFile } from 'node:child_process';
import { join } from 'node:path';
import { promisify } from 'node:util';
import { expect, it } from 'vitest';
import { cleanEnv, PROJECT } from '../support/holdfast.ts';
import { scratch } from '../support/scratch.ts';
import { writeTree } from '../support/trees.ts';

/** With an empty npm cache, all the dependencies are downloaded. */
const INSTALL_TIMEOUT_MS = 600_000;

/** Without the checkout's tools on PATH, so that the installed package has to bring all that it needs. */
async function run(cwd: string, file: string, ...args: string[]) {
  const folders = process.env.PATH.split(':').filter(
    (folder) => !folder.startsWith(join(PROJECT, 'node_modules')),
  );
  const env = cleanEnv({
    PATH: folders.join(':'),
    npm_config_prefer_offline: 'true',
    npm_config_audit: 'false',
  });
  return (await promisify(execFile)(file, args, { cwd, env })).stdout;
}

it.each([
  {
    from: 'the file that `npm pack` makes',
    async spec(folder: string) {
      const printed = await run(PROJECT, 'npm', 'pack', '--pack-destination', folder);
      return join(folder, printed.trim().split('\n').at(-1));
    },
  },
  // npm clones it, so this one tests what is committed.
  { from: 'a git URL', spec: async () => `git+file://${PROJECT}` },
])(
  'backs up when installed from $from',
  async ({ spec }) => {
    const folder = writeTree(scratch(), { 'package.json': '{}', 'source/file': 'text' });
    await run(folder, 'npm', 'install', await spec(folder));

    const command = ['backup', 'source', '--to', 'disk', '--data-dir', 'data', '--json'];
    const { jobs } = JSON.parse(await run(folder, join(folder, 'node_modules/.bin/holdfast'), ...command));

    expect(jobs).toMatchObject([
      { kind: 'backup', status: 'succeeded', stats: { files: 1 } },
      { kind: 'verification', status: 'succeeded' },
    ]);
  },
  INSTALL_TIMEOUT_MS,
);
