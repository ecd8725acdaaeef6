import * as fc from 'fast-check';

const SEED = Number(process.env.PROPERTY_SEED ?? 1);
const SCALE = Number(process.env.PROPERTY_SCALE ?? 1);

/** Checks a property on `runs` inputs, which are the same every time unless the environment says otherwise. */
export function holds(property, runs: number, options = {}) {
  return fc.assert(property, { seed: SEED, numRuns: Math.ceil(runs * SCALE), ...options });
}

/** For a property whose every run starts threads. Shrinking its input would outlast the test's time limit. */
export const UNSHRUNK = { endOnFailure: true };

/** The options of a test whose length grows with the scale. */
export const SCALED = { timeout: 120_000 * Math.max(1, SCALE) };

/** Bytes, one character each. */
export const bytesOf = (unit, limits) =>
  fc.array(unit, limits).map((codes) => Buffer.from(codes).toString('latin1'));
