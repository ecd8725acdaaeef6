import { createHash } from 'node:crypto';
import { basename } from 'node:path';
import { locationOf } from '../domain/target.ts';
import type { Place } from './location.ts';

// These names are how a repeated command finds its policy. Changing them starts every backup afresh.

const MAX_WORD_LENGTH = 32;

/** The same for every spelling of one place. */
export function identityOf(place: Place): string {
  const endpoint =
    place.type === 's3' && place.endpoint ? new URL(place.endpoint).href.replace(/\/+$/, '') : '';
  return `${place.type} ${endpoint} ${locationOf(place)
    .split('/')
    .filter((part) => part !== '' && part !== '.')
    .join('/')}`;
}

/** Such as `backups-3f9a1c`. */
export function targetNameFor(place: Place): string {
  const word = place.type === 's3' ? place.bucket : basename(place.path);
  return nameOf(word, 'target', [identityOf(place)]);
}

/** Such as `documents-b04e77`. The same paths to another place are another policy. */
export function policyNameFor(paths: readonly string[], place: Place): string {
  const sorted = [...new Set(paths)].sort();
  return nameOf(basename(sorted[0] ?? ''), 'files', [identityOf(place), ...sorted]);
}

/** `name`, or else the first of `name-2`, `name-3` and so on that is usable. */
export function firstUsable(name: string, isUsable: (name: string) => boolean): string {
  let candidate = name;
  for (let number = 2; !isUsable(candidate); number++) candidate = `${name}-${number}`;
  return candidate;
}

function nameOf(word: string, fallback: string, identity: readonly string[]): string {
  const unaccented = word.normalize('NFKD').replace(/\p{M}/gu, '').toLowerCase();
  const slug = unaccented
    .replace(/[^a-z0-9]+/g, '-')
    .slice(0, MAX_WORD_LENGTH)
    .replace(/^-|-$/g, '');
  const digest = createHash('sha256').update(identity.join('\0')).digest('hex');
  return `${slug || fallback}-${digest.slice(0, 6)}`;
}
