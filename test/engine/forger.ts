// Stores whatever it is told to under the right keys, as a breached host could.
import { lstatSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { chunkIdOf, sha256Hex } from '../../engine/crypto/hash.ts';
import { backupKeysOf } from '../../engine/crypto/keyring.ts';
import { freshPackKey } from '../../engine/crypto/pack-key.ts';
import { seal } from '../../engine/crypto/seal.ts';
import { BinaryWriter } from '../../engine/format/binary.ts';
import { CODECS } from '../../engine/format/compression.ts';
import { EMPTY_CONTENT, encodeContent } from '../../engine/format/content.ts';
import { writeEntry } from '../../engine/format/entry.ts';
import { sealEnvelope } from '../../engine/format/envelope.ts';
import { keySlotFolder, manifestFolder, packKey } from '../../engine/format/layout.ts';
import { encodePackTable } from '../../engine/format/pack-table.ts';
import { openRescue } from '../../engine/rescue.ts';
import { scratch } from '../support/scratch.ts';
import { mount } from '../support/system.ts';
import { writeTree } from '../support/trees.ts';
import { newRun, Repository } from './repository.ts';

export function listingOf(...entries) {
  const writer = new BinaryWriter();
  for (const entry of entries) writeEntry(writer, entry);
  return writer.take();
}

export function entryOf(name: string, mode: number, fields = {}) {
  return {
    ...{ name, mode, uid: 0, gid: 0, mtimeNs: 0n, ctimeNs: 0n, inode: 1n, linkDevice: undefined },
    ...{ unsettled: false, changed: false, xattrs: [], inodeFlags: 0 },
    ...{ content: EMPTY_CONTENT, linkTarget: '', device: 0n, ...fields },
  };
}

export const file = (name: string, content = EMPTY_CONTENT, fields = {}) =>
  entryOf(name, 0o100644, { content, ...fields });
export const folder = (name: string, content = EMPTY_CONTENT, fields = {}) =>
  entryOf(name, 0o040755, { content, ...fields });
export const link = (name: string, linkTarget: string, fields = {}) =>
  entryOf(name, 0o120777, { linkTarget, ...fields });

export const contentOf = (...pieces) => ({ depth: 0, pieces });
export const pieceOf = (bytes: Buffer) => ({ id: chunkIdOf(bytes), length: bytes.length });

export function packOf(keys, blocks: Buffer, table: Uint8Array) {
  const sealed = sealEnvelope(keys, 'pack table', table);
  const trailer = Buffer.alloc(4);
  trailer.writeUInt32LE(sealed.length);
  return Buffer.concat([blocks, sealed, trailer]);
}

/** `ok`, or the code of the failure. An error with no code is given whole. */
const outcomeOf = (work: Promise<unknown>) =>
  work.then(
    () => 'ok',
    (error) => error.code ?? error,
  );

/** All of it lies on a small file system of its own, so that a restore that runs away harms nothing. */
export class Forger {
  readonly repository: Repository;
  /** A folder with one `file`, beside the destinations. */
  readonly outside: string;
  readonly #disk;
  readonly #blocks = { data: [], tree: [] };

  constructor() {
    const top = scratch();
    this.#disk = mount(top, 'tmpfs', 'size=128m,nr_inodes=100k');
    this.repository = new Repository('aes-256-gcm', top);
    this.outside = writeTree(join(top, 'site/outside'), { file: 'outside' });
  }

  [Symbol.dispose]() {
    this.#disk.detach();
  }

  /** Stores `body` as a block that is said to decompress to `chunks`. */
  block(kind: string, codec: string, body: Uint8Array, chunks) {
    this.#blocks[kind].push({ codec, body, chunks });
  }

  chunk(kind: string, bytes: Buffer) {
    // An empty chunk can be stored only beside another.
    const body = Buffer.concat([bytes, Buffer.from(bytes.length > 0 ? '' : 'beside')]);
    this.block(kind, 'none', body, bytes.length > 0 ? [pieceOf(bytes)] : [pieceOf(bytes), pieceOf(body)]);
    return pieceOf(bytes);
  }

  data(text: string) {
    return contentOf(this.chunk('data', Buffer.from(text)));
  }

  listing(...entries) {
    return contentOf(this.chunk('tree', listingOf(...entries)));
  }

  /** Content one level deeper, that is `content` so many times over. */
  repeated(content, times: number) {
    const { id } = this.chunk('tree', encodeContent(content));
    const length = content.pieces.reduce((sum, piece) => sum + piece.length, 0);
    return { depth: content.depth + 1, pieces: Array(times).fill({ id, length }) };
  }

  /** Makes a point whose source, `/top`, is a folder of that content. */
  async publish(content, claims = {}) {
    const { repository } = this;
    const root = encodeContent(this.listing(folder('top', content))).toString('base64');
    const sizes = { files: 100, folders: 100, bytes: 2 ** 20, unreadable: 0, ...claims.sizes };
    const snapshot = { root, paths: [{ path: '/top', files: 1 }], unreadable: [], ...claims, sizes };
    const manifest = repository.sign(snapshot);

    await repository.target('a');
    const [slot] = repository.keySlots;
    writeTree(repository.pathOf('a'), {
      [keySlotFolder(manifest.repositoryId) + sha256Hex(slot)]: slot,
      [manifestFolder(manifest.repositoryId) + manifest.pointId]: manifest.text,
    });
    for (const [kind, blocks] of Object.entries(this.#blocks))
      while (blocks.length > 0) this.#storePack(kind, blocks.splice(0, 4096));
    return { snapshot, manifest };
  }

  /** How each reader fares with the point, and whether all that lies around the destinations is as it was. */
  async read(point, ifExists = 'fail') {
    const { repository } = this;
    const [to] = ['restored', 'rescued'].map((name) => writeTree(repository.pathOf(`site/${name}`), {}));
    const before = this.#surroundings();

    const outcomes = {
      verify: await outcomeOf(repository.verify(point, 'full')),
      restore: await outcomeOf(repository.restore(point, { to, ifExists })),
      rescue: await this.rescue(point, ifExists),
    };
    return { ...outcomes, staysInside: this.#surroundings() === before };
  }

  async rescue({ manifest: { pointId } }, ifExists = 'fail') {
    const { repository } = this;
    const location = { type: 'local', path: repository.pathOf('a') };
    using rescue = await openRescue(location, repository.recoveryKey, newRun());
    return await outcomeOf(
      rescue.restore({ pointId, destination: repository.pathOf('site/rescued'), ifExists }),
    );
  }

  /** Any change to an inode, a new name for it too, shows in its change time. */
  #surroundings() {
    const paths = [this.repository.folder, dirname(this.outside), this.outside, join(this.outside, 'file')];
    return paths.map((path) => lstatSync(path, { bigint: true }).ctimeNs).join();
  }

  #storePack(kind: string, blocks) {
    const keys = backupKeysOf(this.repository.keyring);
    const { key, ...wrapped } = freshPackKey(keys, kind);
    const stored = blocks.map(({ codec, body }, ordinal) =>
      Buffer.concat(
        seal({ cipher: keys.cipher, key, ordinal, context: Buffer.of(CODECS.indexOf(codec)) }, body),
      ),
    );
    const table = encodePackTable({
      ...{ kind, jobId: 'forged', keys: [wrapped] },
      blocks: blocks.map(({ codec, chunks }, at) => ({
        key: 0,
        ordinal: at,
        codec,
        length: stored[at].length,
        chunks,
      })),
    });
    const pack = packOf(keys, Buffer.concat(stored), table);
    writeTree(this.repository.pathOf('a'), { [packKey(keys.repositoryId, kind, sha256Hex(pack))]: pack });
  }
}

const allAre = (outcome: string) => ({
  verify: outcome,
  restore: outcome,
  rescue: outcome,
  staysInside: true,
});
export const REFUSED = allAre('restore_corrupt');
export const ACCEPTED = allAre('ok');
