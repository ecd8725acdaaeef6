import { unspell } from '../domain/path-spelling.ts';
import { type BytePath, fromText, joinPath } from './system/byte-path.ts';

/** A set of absolute paths as a tree. Nodes that were not themselves named only lead to those that were. */
export interface Selection {
  readonly path: BytePath;
  /** The path as it was given, if it was. Everything below it is selected. */
  named: string | undefined;
  readonly children: Map<BytePath, Selection>;
}

export function partsOf(path: string): string[] {
  return path.split('/').filter((part) => part !== '' && part !== '.');
}

export function normalisePath(path: string): string {
  return `/${partsOf(path).join('/')}`;
}

/** The bytes of a path in a restore point, from its spelling. */
export function bytePathOf(spelling: string): BytePath {
  return unspell(normalisePath(spelling));
}

export function isWithin(path: string, folder: string): boolean {
  return folder === '/' || `${path}/`.startsWith(`${folder}/`);
}

/** Source paths are plain text. Paths in a restore point are spelled, and come with `unspell`. */
export function selectionOf(
  paths: readonly string[],
  toBytes: (name: string) => BytePath = fromText,
): Selection {
  const root: Selection = { path: '/', named: undefined, children: new Map() };
  for (const path of paths) {
    let node = root;
    for (const name of partsOf(path).map((part) => toBytes(part))) {
      const child = node.children.get(name) ?? {
        path: joinPath(node.path, name),
        named: undefined,
        children: new Map(),
      };
      node.children.set(name, child);
      node = child;
    }
    node.named = normalisePath(path);
  }
  return root;
}
