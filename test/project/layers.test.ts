import { spawnSync } from 'node:child_process';
import { join } from 'node:path';
import { expect, it } from 'vitest';
import { PROJECT } from '../support/holdfast.ts';
import { standInProject } from './support/stand-in.ts';

const MAY_IMPORT = {
  domain: [],
  engine: ['domain'],
  db: ['domain'],
  workflows: ['domain'],
  activities: ['domain', 'engine', 'db'],
  api: ['domain', 'engine', 'db'],
  workers: ['domain', 'engine', 'db', 'activities', 'api', 'workflows'],
  cli: ['domain', 'workers', 'workflows'],
};

it('the linter refuses exactly the imports that run against the layers', () => {
  const layers = Object.keys(MAY_IMPORT);
  const imports = layers.flatMap((from) =>
    layers.filter((to) => to !== from).map((to) => ({ from, to, file: `${from}/uses-${to}.ts` })),
  );
  const files = imports.map(({ to, file }) => [file, `export { thing } from '../${to}/thing.ts';\n`]);
  const root = standInProject(['biome.json', '.gitignore'], Object.fromEntries(files));

  const biome = join(PROJECT, 'node_modules/.bin/biome');
  const args = ['lint', '--reporter=github', '--max-diagnostics=none'];
  const { stdout, status } = spawnSync(biome, args, { cwd: root, encoding: 'utf8' });

  const refused = [...stdout.matchAll(/noRestrictedImports,file=(?:[^,]*\/)?(\w+\/[\w-]+\.ts)/g)].map(
    ([, file]) => file,
  );
  const wrong = imports.filter(({ from, to }) => !MAY_IMPORT[from].includes(to)).map(({ file }) => file);
  expect(refused.sort()).toEqual(wrong.sort());
  expect(status).toBe(1);
});
