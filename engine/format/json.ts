import { z } from 'zod';
import { HoldfastError } from '../../domain/errors.ts';
import { asBuffer } from './binary.ts';
import { corrupt } from './corrupt.ts';
import { FORMAT_VERSION } from './limits.ts';

export const HexKey = z.string().regex(/^[0-9a-f]{64}$/);

const Versioned = z.object({ format: z.number().int().positive() });

export function parseJson<Value>(schema: z.ZodType<Value>, bytes: Uint8Array, what: string): Value {
  try {
    return schema.parse(JSON.parse(asBuffer(bytes).toString()));
  } catch {
    // No cause is kept: the parser's message quotes its input, which may be a keyring.
    throw corrupt(`${what} is damaged: it is not the document that it should be.`);
  }
}

/** Reads the version first, since a later format may differ in everything else. */
export function parseVersioned<Value>(schema: z.ZodType<Value>, bytes: Uint8Array, what: string): Value {
  const { format } = parseJson(Versioned, bytes, what);
  if (format > FORMAT_VERSION) {
    const message = `${what} has format ${format}, and this Holdfast reads formats up to ${FORMAT_VERSION}.`;
    throw new HoldfastError('schema_version_mismatch', message, { hint: 'Upgrade Holdfast.' });
  }
  return parseJson(schema, bytes, what);
}
