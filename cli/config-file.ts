import { Config, checkNames } from '../domain/config.ts';
import type { Issue } from '../domain/errors.ts';
import { parseWith } from '../domain/issues.ts';
import { FileMistakes, type Mistake } from './file-mistakes.ts';
import type { TextFile } from './text-file.ts';
import type { Environment } from './variables.ts';
import { nearestValue, readYamlTree, type YamlValue } from './yaml-tree.ts';
import { typedFor } from './yaml-types.ts';

export interface ConfigFile {
  readonly config: Config;
  /** Puts the mistakes that the server found in `config` on their lines. */
  locate(issues: readonly Issue[]): FileMistakes;
}

/** Reads `holdfast.yaml`. Throws `FileMistakes` with all that can be seen without a server. */
export function parseConfigFile(file: TextFile, environment: Environment): ConfigFile {
  const { root, mistakes } = readYamlTree(file, environment);
  if (root.kind !== 'map') {
    const found = root.kind === 'empty' ? 'is empty' : 'has no keys';
    const message = `the file ${found}; it takes: ${Object.keys(Config.shape).join(', ')}`;
    throw new FileMistakes(file.name, [{ line: root.line, path: [], message }]);
  }

  const parsed = parseWith(Config, typedFor(Config, root));
  const issues = (parsed.ok ? namesGivenTwice(parsed.value) : parsed.issues).filter(
    ({ path }) => nearestValue(root, path).kind !== 'unreadable',
  );
  if (!parsed.ok || mistakes.length + issues.length > 0) {
    throw new FileMistakes(file.name, [...mistakes, ...onLines(root, issues)]);
  }
  return { config: parsed.value, locate: (found) => new FileMistakes(file.name, onLines(root, found)) };
}

function onLines(root: YamlValue, issues: readonly Issue[]): Mistake[] {
  return issues.map((issue) => ({ ...issue, line: nearestValue(root, issue.path).line }));
}

/** Only the server knows which names exist, so here all that are mentioned do. */
function namesGivenTwice(config: Config): Issue[] {
  const { targets, policies } = config;
  return checkNames(config, {
    targets: policies.flatMap((policy) => [
      ...policy.targets,
      ...policy.replicas.map(({ target }) => target),
    ]),
    nodes: [...new Set([...targets.map(({ engine }) => engine), ...policies.flatMap(({ hosts }) => hosts)])],
  });
}
