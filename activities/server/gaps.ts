import { count } from '../../domain/count.ts';
import type { Remarks } from '../../domain/files.ts';
import { unspell } from '../../domain/path-spelling.ts';
import type { Snapshot } from '../../domain/snapshot.ts';
import { hasUnnamedGaps } from '../../engine/browse/point-tree.ts';
import { isWithin } from '../../engine/selection.ts';
import type { BytePath } from '../../engine/system/byte-path.ts';

const NAMED_GAPS = 5;

/** A partial point always says so. That is a warning unless all that it lacks is known to lie elsewhere. */
export function remarksOnGaps(pointId: string, snapshot: Snapshot, path: BytePath): Remarks {
  const { unreadable } = snapshot.sizes;
  if (unreadable === 0) return { warnings: [], notes: [] };

  const partial = `Restore point ${pointId} is partial: its backup could not read ${count(unreadable, 'path')}`;
  const gaps = snapshot.unreadable.filter((gap) => overlap(unspell(gap), path));
  if (gaps.length > 0) {
    return { warnings: [`${partial}, including ${gaps.slice(0, NAMED_GAPS).join(', ')}.`], notes: [] };
  }
  if (hasUnnamedGaps(snapshot)) return { warnings: [`${partial}.`], notes: [] };
  return { warnings: [], notes: [`${partial} elsewhere.`] };
}

export function overlap(one: string, other: string): boolean {
  return isWithin(one, other) || isWithin(other, one);
}
