import { join } from 'node:path';
import { ulid } from 'ulid';
import { FilesSource } from '../../domain/policy.ts';
import { capture } from '../../engine/backup/capture.ts';
import { backupKeysOf, createKeyring, metadataKeysOf } from '../../engine/crypto/keyring.ts';
import { unwrapWith } from '../../engine/crypto/pack-key.ts';
import { createRecoveryKey, parseRecoveryKey } from '../../engine/crypto/recovery-key.ts';
import { createKeySlot } from '../../engine/format/key-slot.ts';
import { signManifest } from '../../engine/format/manifest.ts';
import { CopyReader } from '../../engine/read/copy-reader.ts';
import { treeBlocksOf } from '../../engine/read/tree-blocks.ts';
import { TreeReader } from '../../engine/read/tree-reader.ts';
import { rootOf } from '../../engine/read/walk.ts';
import { replicate } from '../../engine/replicate.ts';
import { restore } from '../../engine/restore/restore.ts';
import { newMeter } from '../../engine/run.ts';
import { LocalStorage } from '../../engine/storage/local-storage.ts';
import { initialiseTarget } from '../../engine/target/marker.ts';
import { publishManifest } from '../../engine/target/publish.ts';
import { Target } from '../../engine/target/target.ts';
import { verify } from '../../engine/verify/verify.ts';
import { eventually } from '../support/holdfast.ts';
import { scratch } from '../support/scratch.ts';
import { filesIn } from '../support/trees.ts';

export function newRun(signal = new AbortController().signal) {
  const lines: string[] = [];
  return { signal, lines, meter: newMeter(), log: (_level, message) => void lines.push(message) };
}

/** Waits until files written before now are old enough for an incremental to trust their times. */
export async function settled() {
  const written = Date.now();
  await eventually(() => {
    if (Date.now() - written < 25) throw new Error('too fresh');
  });
}

/** A repository on local targets, driven through the engine alone. */
export class Repository {
  readonly folder: string;
  readonly source: string;
  readonly recoveryKey = createRecoveryKey();
  readonly keyring;
  readonly keySlots;
  /** Replaces a target's options, such as its `storage` to inject faults. */
  readonly overrides = {};
  /** The run of the latest call, with its meter and log. */
  run = newRun();
  readonly #initialised = new Set();
  #restores = 0;

  constructor(cipher = 'aes-256-gcm', folder = scratch()) {
    this.folder = folder;
    this.source = join(folder, 'source');
    this.keyring = createKeyring(ulid(), cipher);
    this.keySlots = [createKeySlot(this.keyring, parseRecoveryKey(this.recoveryKey))];
  }

  get log() {
    return this.run.lines.join('\n');
  }

  pathOf(target: string) {
    return join(this.folder, target);
  }

  packs(target = 'a', kind = 'data') {
    return filesIn(this.pathOf(target), new RegExp(`/packs/${kind}/`));
  }

  async target(name: string) {
    const options = { name, storage: new LocalStorage(this.pathOf(name)) };
    if (!this.#initialised.has(name)) await initialiseTarget(new Target(options, newRun()));
    this.#initialised.add(name);
    return { ...options, ...this.overrides[name] };
  }

  async backup({ targets = ['a'], parent = undefined, source = {}, signal = undefined, ...rest } = {}) {
    this.run = newRun(signal);
    const options = await Promise.all(targets.map((name) => this.target(name)));
    let outcomes = [];
    const request = {
      jobId: ulid(),
      keys: backupKeysOf(this.keyring),
      keySlots: this.keySlots,
      compression: 'zstd',
      source: FilesSource.parse({ type: 'files', paths: [this.source], ...source }),
      leaveOut: [],
      parent: parent?.snapshot,
      incremental: true,
      targets: options,
      onOutcomes: (found) => {
        outcomes = found;
      },
      ...rest,
    };
    const { snapshot, warnings } = await capture(request, this.run);

    const manifest = this.sign(snapshot);
    for (const [at, { error }] of outcomes.entries()) {
      if (!error) await publishManifest(new Target(options[at], newRun()), manifest);
    }
    return { snapshot, warnings, manifest, outcomes, meter: this.run.meter };
  }

  sign(snapshot) {
    const [id, time] = [ulid(), new Date().toISOString()];
    const names = { organization: 'default', policy: 'test', host: 'local' };
    const facts = {
      id,
      time,
      capturedAt: time,
      source: { id: 'test', kind: 'files' },
      type: 'full',
      chain: id,
      parent: null,
    };
    const text = signManifest({ ...facts, names, snapshot }, this.keyring);
    return { repositoryId: this.keyring.repositoryId, pointId: id, text };
  }

  /** Returns the warnings, and where the source folder landed. */
  async restore(
    point,
    { from = ['a'], to = this.pathOf(`restored-${this.#restores++}`), signal = undefined, ...rest } = {},
  ) {
    this.run = newRun(signal);
    const request = {
      snapshot: point.snapshot,
      unwrap: unwrapWith(this.keyring),
      ifExists: 'fail',
      pointId: point.manifest.pointId,
    };
    const warnings = await restore(
      { ...request, copies: await this.copies(from), destination: to, ...rest },
      this.run,
    );
    return { warnings, tree: join(to, this.source) };
  }

  async verify(point, depth, { on = 'a', sampleFiles = 50 } = {}) {
    this.run = newRun();
    const [copy] = await this.copies([on]);
    const unwrap = unwrapWith(this.keyring);
    const warnings = await verify(
      { ...point, copy, keySlots: this.keySlots, unwrap, depth, sampleFiles },
      this.run,
    );
    return { warnings, copy };
  }

  async replicate(point, to: string, from = ['a']) {
    this.run = newRun();
    const destination = new Target(await this.target(to), this.run);
    const access = { keys: metadataKeysOf(this.keyring), keySlots: this.keySlots, jobId: ulid() };
    const outcome = await replicate(
      { ...access, sources: await this.copies(from), destination, snapshot: point.snapshot },
      this.run,
    );
    await publishManifest(destination, point.manifest);
    return outcome;
  }

  /** What the point holds for a path below the source. */
  async entryOf({ snapshot }, path: string) {
    const trees = new TreeReader(treeBlocksOf(await this.copies(['a'])));
    let entry = { content: rootOf(snapshot) };
    for (const name of join(this.source, path).split('/').slice(1))
      entry = (await Array.fromAsync(trees.entries(entry.content))).flat().find((each) => each.name === name);
    return entry;
  }

  copies(names: string[]) {
    const keys = metadataKeysOf(this.keyring);
    return Promise.all(
      names.map(async (name) => new CopyReader(new Target(await this.target(name), this.run), keys)),
    );
  }

  /** Has `intercept(original, ...arguments)` stand in for one method of a target's real driver. */
  intercept(target: string, method: string, intercept) {
    const storage = this.overrides[target]?.storage ?? new LocalStorage(this.pathOf(target));
    const original = storage[method].bind(storage);
    storage[method] = (...args) => intercept(original, ...args);
    this.overrides[target] = { ...this.overrides[target], storage };
  }
}
