import { randomBytes } from 'node:crypto';
import { ulid } from 'ulid';
import { z } from 'zod';
import { HoldfastError, hasCode } from '../../domain/errors.ts';
import { Id } from '../../domain/fields.ts';
import { parseVersioned } from '../format/json.ts';
import { MARKER_KEY } from '../format/layout.ts';
import { FORMAT_VERSION, KIB } from '../format/limits.ts';
import type { Target } from './target.ts';

const Marker = z.object({ format: z.literal(FORMAT_VERSION), id: Id });

const MAX_MARKER = 4 * KIB;
const PROBE_BYTES = 4 * KIB;

export interface PreparedTarget {
  readonly markerId: string;
  readonly warnings: string[];
}

async function readMarkerId(target: Target): Promise<string | undefined> {
  const bytes = await target.get(MARKER_KEY, { offset: 0, length: MAX_MARKER });
  try {
    return bytes && parseVersioned(Marker, bytes, target.about('the marker')).id;
  } catch (error) {
    if (hasCode(error, 'restore_corrupt')) return undefined;
    throw error;
  }
}

/** The mount point of an unplugged disk is an empty folder. Only the marker tells the two apart. */
export async function requireMarker(target: Target): Promise<string> {
  const id = await readMarkerId(target);
  if (id !== undefined) return id;

  const message = target.about(`it has no readable Holdfast marker (${MARKER_KEY}), so it was not used.`);
  throw new HoldfastError('destination_unreachable', message, {
    hint: `Is the disk mounted? If it is a new disk, run: holdfast target init ${target.name}`,
  });
}

/** Packs on one disk and their manifest on another that was swapped in would be a copy with no data. */
export async function requireSamePlace(target: Target): Promise<void> {
  const id = await requireMarker(target);
  if (id === (target.markerId ?? id)) return;

  const message = 'it is not the disk or bucket that it was, so no copy was made there.';
  throw new HoldfastError('destination_unreachable', target.about(message), {
    hint: `Put the right one back, or run: holdfast target init ${target.name}. Then run the job again.`,
  });
}

/** Makes the place if need be, proves that it gives back what it is given, and marks it. */
export async function initialiseTarget(target: Target): Promise<PreparedTarget> {
  const warnings = await target.prepare();
  const existing = await readMarkerId(target);
  await probe(target);

  if (existing === undefined) {
    await target.put(MARKER_KEY, Buffer.from(`${JSON.stringify({ format: FORMAT_VERSION, id: ulid() })}\n`));
  }
  return {
    markerId: await requireMarker(target),
    warnings: warnings.map((warning) => target.about(warning)),
  };
}

/** For a target that is in use: its marker must be there already. */
export async function inspectTarget(target: Target): Promise<PreparedTarget> {
  const markerId = await requireMarker(target);
  await probe(target);
  return { markerId, warnings: [] };
}

async function probe(target: Target): Promise<void> {
  const key = `probe-${ulid()}`;
  const sent = randomBytes(PROBE_BYTES);
  await target.put(key, sent);
  const received = await target.get(key);
  await target.delete(key);

  if (!received?.equals(sent)) {
    const outcome =
      received === undefined ? 'was not there' : `came back different, as ${received.length} bytes`;
    throw new HoldfastError(
      'upload_mismatch',
      target.about(`a test object of ${sent.length} bytes ${outcome}.`),
      {
        hint: 'This storage does not keep what it is given. Check it, and any proxy in front of it.',
      },
    );
  }
}
