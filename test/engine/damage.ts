import * as fc from 'fast-check';

/** Counts and lengths that would be costly to believe: as varints, as 32 bits, and in JSON. */
const HUGE = [
  ...['ffff03', 'ffffff7f', 'ffffffff07', 'ffffffff0f', 'ffffffffffffff0f', 'ffffffffffffffffff01'],
  ...['00000040', 'ffffff7f', 'ffffffff'],
]
  .map((hex) => Buffer.from(hex, 'hex'))
  .concat(['9999999999', '1e999', '-1', 'null'].map((text) => Buffer.from(text)));

const place = fc.noBias(fc.nat(2 ** 24));

const splice = (bytes: Buffer, at: number, removed: number, inserted) =>
  Buffer.concat([bytes.subarray(0, at), inserted, bytes.subarray(at + removed)]);

const step = fc.oneof(
  { weight: 4, arbitrary: fc.record({ kind: fc.constant('flip'), place, bit: fc.nat(7) }) },
  { weight: 3, arbitrary: fc.record({ kind: fc.constant('put'), place, put: fc.constantFrom(...HUGE) }) },
  fc.record({ kind: fc.constant('put'), place, put: fc.uint8Array() }),
  fc.record({ kind: fc.constant('cut'), place }),
  fc.record({ kind: fc.constant('drop'), place, length: fc.nat(40) }),
  fc.record({ kind: fc.constant('copy'), place, from: place, length: fc.nat(80) }),
  fc.record({ kind: fc.constant('replace'), place, put: fc.uint8Array({ maxLength: 200, size: 'max' }) }),
);

/** A few flips, cuts, splices, huge numbers and random bytes, for `damaged` to apply to any object. */
export const damage = fc.array(step, { minLength: 1, maxLength: 3 });

export function damaged(sound: Uint8Array, steps): Buffer {
  return steps.reduce(applyStep, Buffer.from(sound));
}

function applyStep(bytes: Buffer, { kind, place, bit, put, from, length }) {
  const at = place % (bytes.length || 1);
  if (kind === 'flip') return splice(bytes, at, 1, Buffer.of(bytes[at] ^ (1 << bit)));
  // In place of one byte, as a longer varint is, or of as many as it has.
  if (kind === 'put') return splice(bytes, at, place % 2 ? 1 : put.length, put);
  if (kind === 'cut') return bytes.subarray(0, at);
  if (kind === 'drop') return splice(bytes, at, length, Buffer.alloc(0));
  if (kind === 'copy')
    return splice(bytes, at, 0, bytes.subarray(from % (bytes.length || 1)).subarray(0, length));
  return Buffer.from(put);
}
