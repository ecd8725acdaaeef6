import { gearTableOf } from '../format/chunker.ts';
import { encodeContent } from '../format/content.ts';
import { perKind } from '../format/layout.ts';
import { Holdings } from '../index/holdings.ts';
import { TreeReader } from '../read/tree-reader.ts';
import { rootOf } from '../read/walk.ts';
import { SourceWalker } from '../source/source-walker.ts';
import { parentRpc } from '../threads/crew.ts';
import type { Rpc } from '../threads/rpc.ts';
import { Checkpointer } from './checkpointer.ts';
import { FileCutter } from './file-cutter.ts';
import { Packers } from './packers.ts';
import { ParentFolder } from './parent-folder.ts';
import type { MainApi, WalkerThreadApi, WalkResult, WalkSetup } from './protocol.ts';
import { Taker } from './taker.ts';
import { Tally } from './tally.ts';
import { threadStore } from './thread-store.ts';
import { TreeAssembler } from './tree-assembler.ts';

function earlierRootsOf({ parent, checkpoint, incremental, holdings, targets }: WalkSetup): ParentFolder[] {
  const point = {
    trees: new TreeReader((id) => main.call('treeBlock', id)),
    holdings: perKind((kind) => new Holdings(holdings[kind])),
    targets,
  };
  return [checkpoint, incremental ? parent : undefined].flatMap((tree) =>
    tree ? new ParentFolder(point, rootOf(tree)) : [],
  );
}

async function walk(setup: WalkSetup): Promise<WalkResult> {
  const tally = new Tally(
    (level, message) => void main.call('log', { level, message }),
    (progress) => void main.call('progress', progress),
  );
  const trees = threadStore('tree', setup, main);
  const packers = new Packers(setup.packers, () => main.call('startPackers', undefined));
  const assembler = new TreeAssembler(trees, tally);
  const cutter = new FileCutter(
    gearTableOf(setup.keys.chunkerSecret),
    packers,
    (list) => trees.add(list),
    (read) => tally.read(read),
  );
  const flush = (): Promise<unknown> => Promise.all([packers.flush(), trees.flush()]);
  const checkpointer = new Checkpointer(
    { assembler, tally, flush, save: (checkpoint) => main.call('checkpoint', checkpoint) },
    setup.checkpoint,
  );
  const taker = new Taker({ packers, cutter, assembler, checkpointer, tally }, earlierRootsOf(setup));

  const paths = await new SourceWalker(setup, taker).walk();
  const root = encodeContent(assembler.rootSoFar()).toString('base64');
  await Promise.all([flush(), checkpointer.finish()]);
  return tally.finish({ root, paths });
}

const main: Rpc<MainApi> = parentRpc({ walk } satisfies WalkerThreadApi);
