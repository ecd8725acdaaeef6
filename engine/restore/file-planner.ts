import { totalLength } from '../format/block.ts';
import type { Piece } from '../format/content.ts';
import { type Entry, isFile } from '../format/entry.ts';
import type { TreeReader } from '../read/tree-reader.ts';
import { pastDamage } from '../read/walk.ts';
import type { BytePath } from '../system/byte-path.ts';
import type { FileTask, Leftover } from './protocol.ts';
import type { WaveTools } from './wave.ts';
import type { Waves } from './waves.ts';

type Order = Pick<FileTask, 'path' | 'entry' | 'replaces' | 'isFlushed'>;

/** Works out what each file needs: nothing, a link to an earlier name, some of its chunks, or all. */
export class FilePlanner {
  readonly #tools: WaveTools;
  readonly #trees: TreeReader;
  readonly #waves: Waves;
  readonly #firstNames = new Map<string, BytePath>();
  readonly #compared = new Map<BytePath, boolean>();
  #fileNumber = 0;

  constructor(tools: WaveTools, trees: TreeReader, waves: Waves) {
    this.#tools = tools;
    this.#trees = trees;
    this.#waves = waves;
  }

  /** Answers `keepIfWhole` ahead for all the files that are not in pieces, with one call to a thread. */
  async compareAhead(files: readonly Pick<Leftover, 'path' | 'entry'>[]): Promise<void> {
    this.#compared.clear();
    const small = files
      .filter(({ entry }) => isFile(entry) && entry.linkDevice === undefined && shapeOf(entry) !== 'pieces')
      .map(({ path, entry }) => ({ path, entry }));
    if (small.length === 0) return;

    const verdicts = await this.#tools.writers[0].call('compareWhole', small);
    for (const [at, { path }] of small.entries()) this.#compared.set(path, verdicts[at] === true);
  }

  /** Returns whether the file at the path is the entry already, to the last byte. */
  async keepIfWhole(path: BytePath, entry: Entry): Promise<boolean> {
    if (!(this.#compared.get(path) ?? (await this.#compare(path, entry)))) return false;
    this.#noteName(path, entry);
    this.#tools.run.meter.bytes += totalLength(entry.content.pieces);
    this.#tools.ledger.kept({ path, entry });
    return true;
  }

  async #compare(path: BytePath, entry: Entry): Promise<boolean> {
    const { writers } = this.#tools;
    const leftover: Leftover = { path, entry, state: 'finished' };
    if (!isFile(entry) || this.#earlierName(entry) !== undefined) return false;
    if ((await writers[0].call('inspect', leftover)) === undefined) return false;

    let isWhole = true;
    const damage = (): void => {
      isWhole = false;
    };
    await pastDamage(path, { damage }, () =>
      this.#eachList(entry, async (pieces, offset) => {
        isWhole &&= (await writers[0].call('compare', { leftover, offset, pieces })).every(Boolean);
      }),
    );

    // An earlier attempt may have been about to replace it with the same bytes.
    if (isWhole) await writers[0].call('discard', [path]);
    return isWhole;
  }

  /** `mayBeBegun` is false where no earlier attempt can have left a temporary file. */
  async write({ path, entry, replaces, isFlushed }: Order, mayBeBegun: boolean): Promise<void> {
    const { writers, ledger } = this.#tools;
    const linkTo = this.#earlierName(entry);
    const shape = linkTo === undefined ? shapeOf(entry) : 'plain';
    const file: FileTask = { number: this.#fileNumber++, path, entry, replaces, isFlushed, shape, linkTo };
    if (linkTo === undefined) this.#noteName(path, entry);
    ledger.begin(file);

    if (shape === 'whole') return this.#addChunks(file, entry.content.pieces, 0, []);
    if (shape === 'pieces') {
      const leftover: Leftover = { path, entry, state: 'begun' };
      file.mark = mayBeBegun ? await writers[0].call('inspect', leftover) : undefined;
      await this.#pieces(file, file.mark === undefined ? undefined : leftover);
    }
    this.#waves.finishFile(file);
  }

  async #pieces(file: FileTask, leftover: Leftover | undefined): Promise<void> {
    const { writers, ledger } = this.#tools;
    if (!leftover) this.#waves.beginFile(file);

    await pastDamage(file.path, { damage: () => ledger.lose(file) }, () =>
      this.#eachList(file.entry, async (pieces, offset) => {
        const held = leftover ? await writers[0].call('compare', { leftover, offset, pieces }) : [];
        this.#addChunks(file, pieces, offset, held);
        if (this.#waves.isFull) await this.#waves.send();
      }),
    );
  }

  #addChunks(file: FileTask, pieces: readonly Piece[], start: number, held: readonly boolean[]): void {
    let offset = start;
    pieces.forEach(({ id, length }, place) => {
      if (id === undefined || held[place]) this.#tools.run.meter.bytes += length;
      else this.#waves.addChunk({ id, length, file, offset });
      offset += length;
    });
  }

  async #eachList(
    entry: Entry,
    use: (pieces: readonly Piece[], offset: number) => Promise<void>,
  ): Promise<void> {
    let offset = 0;
    for await (const pieces of this.#trees.pieces(entry.content)) {
      await use(pieces, offset);
      offset += totalLength(pieces);
    }
  }

  #earlierName(entry: Entry): BytePath | undefined {
    return entry.linkDevice === undefined ? undefined : this.#firstNames.get(inodeKeyOf(entry));
  }

  #noteName(path: BytePath, entry: Entry): void {
    if (entry.linkDevice !== undefined) this.#firstNames.set(inodeKeyOf(entry), path);
  }
}

/** With ctime in the key, an inode that changed or was reused during the backup is not taken for the same. */
const inodeKeyOf = ({ linkDevice, inode, ctimeNs }: Entry): string => `${linkDevice}:${inode}:${ctimeNs}`;

function shapeOf(entry: Entry): FileTask['shape'] {
  const { depth, pieces } = entry.content;
  if (!isFile(entry) || pieces.every(({ id }) => id === undefined)) return 'plain';
  return depth === 0 && pieces.length === 1 ? 'whole' : 'pieces';
}
