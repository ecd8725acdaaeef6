import { statSync } from 'node:fs';
import { gearTableOf } from '../format/chunker.ts';
import { EMPTY_CONTENT, encodeContent } from '../format/content.ts';
import { perKind } from '../format/layout.ts';
import { Holdings } from '../index/holdings.ts';
import { TreeReader } from '../read/tree-reader.ts';
import { rootOf } from '../read/walk.ts';
import { parentRpc } from '../threads/crew.ts';
import type { Rpc } from '../threads/rpc.ts';
import { FileCutter } from './file-cutter.ts';
import { identityOf } from './folder-walker.ts';
import { Packers } from './packers.ts';
import { ParentFolder } from './parent-folder.ts';
import type { MainApi, WalkerThreadApi, WalkResult, WalkSetup } from './protocol.ts';
import { SourceWalker } from './source-walker.ts';
import { Tally } from './tally.ts';
import { threadStore } from './thread-store.ts';
import { TreeAssembler } from './tree-assembler.ts';

function identitiesOf(folders: readonly string[]): Set<string> {
  return new Set(
    folders.flatMap((folder) => {
      try {
        return identityOf(statSync(folder, { bigint: true }));
      } catch {
        // A folder that cannot be reached cannot be walked into either.
        return [];
      }
    }),
  );
}

function parentRootOf({ parent, incremental, holdings, targets }: WalkSetup): ParentFolder {
  const point = {
    trees: new TreeReader((id) => main.call('treeBlock', id)),
    holdings: perKind((kind) => new Holdings(holdings[kind])),
    targets,
  };
  return new ParentFolder(point, parent && incremental ? rootOf(parent) : EMPTY_CONTENT);
}

async function walk(setup: WalkSetup): Promise<WalkResult> {
  const tally = new Tally(
    (level, message) => void main.call('log', { level, message }),
    (progress) => void main.call('progress', progress),
  );
  const trees = threadStore('tree', setup, main);
  const packers = new Packers(setup.packers);
  const assembler = new TreeAssembler(trees, tally);
  const cutter = new FileCutter(
    gearTableOf(setup.keys.chunkerSecret),
    packers,
    (list) => trees.add(list),
    (read) => tally.advance({ read }),
  );
  const tools = { packers, cutter, assembler, tally, leaveOut: identitiesOf(setup.leaveOut) };
  const walker = new SourceWalker(tools, setup.source, setup.parent);

  await walker.walk(parentRootOf(setup));
  const root = encodeContent(await assembler.finish()).toString('base64');
  walker.checkStillThere();
  await Promise.all([packers.flush(), trees.flush()]);

  const sizes = {
    files: tally.files,
    folders: tally.folders,
    bytes: tally.bytes,
    unreadable: tally.unreadable.count,
  };
  return { snapshot: { root, paths: walker.paths, sizes }, warnings: tally.finish() };
}

const main: Rpc<MainApi> = parentRpc({ walk } satisfies WalkerThreadApi);
