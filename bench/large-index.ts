import { mkdtempSync, readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { ulid } from 'ulid';
import { ChunkStore } from '../engine/backup/chunk-store.ts';
import { backupKeysOf, type Keyring } from '../engine/crypto/keyring.ts';
import { parseRecoveryKey } from '../engine/crypto/recovery-key.ts';
import { openKeySlot } from '../engine/format/key-slot.ts';
import { keySlotFolder, packFolder, perKind, ULID_PATTERN } from '../engine/format/layout.ts';
import { Holdings } from '../engine/index/holdings.ts';
import { newMeter } from '../engine/run.ts';
import { LocalStorage } from '../engine/storage/local-storage.ts';
import { CopyWriter } from '../engine/target/copy-writer.ts';
import { Target } from '../engine/target/target.ts';
import { makeSmallFiles } from './inputs.ts';
import { megabytes, printTable, seconds, verdict } from './report.ts';
import { startIdle } from './scale.ts';
import { holdfast } from './server.ts';
import { bytesIn, interrupted, timed } from './shell.ts';
import { holdfastOn } from './tools/holdfast.ts';

const MAX_BYTES_A_CHUNK = 64;
const CHUNKS_BETWEEN_WAITS = 4096;

/** One small backup into a repository of many chunks. All the memory that it adds is counted as index. */
export async function measureLargeIndex(work: string, chunks: number): Promise<void> {
  const folder = mkdtempSync(join(work, 'index-'));
  const started = await startIdle(folder);
  await using server = started.server;
  const source = makeSmallFiles(join(folder, 'source'), 10);
  const repository = await holdfastOn(server).create(folder, source);
  await repository.backup();

  const recoveryKey = await holdfast(server.dataDir, 'key', 'export');
  const keyring = keyringIn(repository.path, recoveryKey);
  const packs = join(repository.path, packFolder(keyring.repositoryId, 'data'));
  await fill(repository.path, keyring, chunks);
  // The last chunk that was filled in. If the backup stores no data pack, it has found that in the index.
  writeFileSync(join(source, 'known'), String(chunks - 1));
  const packsBefore = await bytesIn(packs);

  let added = 0;
  const time = await timed(async () => {
    added = (await server.peakDuring(() => repository.backup())) - started.idle;
  });
  if ((await bytesIn(packs)) !== packsBefore) throw new Error('The backup did not use the index.');

  const each = added / chunks;
  const goal = verdict(String(MAX_BYTES_A_CHUNK), each <= MAX_BYTES_A_CHUNK);
  printTable(
    ['Work', 'Time', 'Memory added', 'Bytes a chunk'],
    [
      [
        `A small backup into ${chunks.toLocaleString('en')} chunks`,
        seconds(time),
        megabytes(added),
        `${each.toFixed(1)} (${goal})`,
      ],
    ],
  );
}

function keyringIn(target: string, recoveryKey: string): Keyring {
  const slots = join(
    target,
    keySlotFolder(readdirSync(target).find((name) => ULID_PATTERN.test(name)) ?? ''),
  );
  const keyring = openKeySlot(
    readFileSync(join(slots, ...readdirSync(slots))),
    parseRecoveryKey(recoveryKey),
  );
  if (!keyring) throw new Error('The recovery key does not open the repository.');
  return keyring;
}

/** Real packs and indexes, written by the engine. Each chunk holds only its own number. */
async function fill(path: string, keyring: Keyring, chunks: number): Promise<void> {
  const keys = backupKeysOf(keyring);
  const run = { signal: interrupted.signal, log: () => undefined, meter: newMeter() };
  const writer = new CopyWriter(new Target({ name: 'bench', storage: new LocalStorage(path) }, run), {
    keys,
    keySlots: [],
  });
  const holdings = perKind(() => new Holdings());
  await writer.open(holdings, 1);

  const store = new ChunkStore({
    kind: 'data',
    jobId: ulid(),
    keys,
    compression: 'zstd',
    targets: 1,
    holdings: holdings.data,
    upload: (pack) => writer.putPack(pack),
  });
  for (let number = 0; number < chunks; number++) {
    store.add(Buffer.from(String(number)));
    if (number % CHUNKS_BETWEEN_WAITS === 0) await store.keepPace();
  }
  await store.flush();
  await writer.finish();
}
