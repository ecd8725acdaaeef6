import type { MetadataKeys } from '../crypto/keyring.ts';
import { asBuffer, BinaryReader, BinaryWriter } from './binary.ts';
import { openEnvelope, sealEnvelope } from './envelope.ts';
import { MAX_PACK } from './limits.ts';
import type { PackSummary } from './pack.ts';
import { bytesToHex, hexToBytes } from './pack-table.ts';

export function encodeIndexFile(keys: MetadataKeys, packs: readonly PackSummary[]): Buffer {
  const writer = new BinaryWriter();
  writer.list(packs, ({ hash, size, table }) => {
    writer.fixed(hexToBytes(hash));
    writer.varint(size);
    writer.sized(asBuffer(table).toString('latin1'));
  });
  return sealEnvelope(keys, 'index', writer.take());
}

export function decodeIndexFile(keys: MetadataKeys, bytes: Uint8Array): PackSummary[] {
  const reader = new BinaryReader(openEnvelope(keys, 'index', bytes), 'The index');
  const packs = reader.list(() => ({
    hash: bytesToHex(reader.fixed(32)),
    size: reader.varint(MAX_PACK),
    table: Buffer.from(reader.sized(), 'latin1'),
  }));
  reader.end();
  return packs;
}
