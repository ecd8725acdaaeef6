import { type Calendar, parseCalendars } from './cron-calendar.ts';
import { cronError } from './cron-field.ts';
import { ianaZone } from './cron-zone.ts';
import { messageOf } from './errors.ts';
import { text } from './fields.ts';

/** The `spec` of a Temporal schedule. */
export interface ScheduleSpec {
  readonly calendars: Calendar[];
  /** In milliseconds, counted from the Unix epoch. */
  readonly intervals: { readonly every: number }[];
  readonly timezone: string;
}

const ZONE_FIX = 'an IANA time zone such as Europe/Berlin or UTC';
const ZONE_PREFIX = /^(?:CRON_)?TZ=(.*)$/;

const SHORTHANDS = new Map([
  ['@hourly', '0 * * * *'],
  ['@daily', '0 0 * * *'],
  ['@midnight', '0 0 * * *'],
  ['@weekly', '0 0 * * 0'],
  ['@monthly', '0 0 1 * *'],
  ['@yearly', '0 0 1 1 *'],
  ['@annually', '0 0 1 1 *'],
]);

const DURATION_PART = /(\d+(?:\.\d+)?)([dhms])/g;
const UNIT_MS: Readonly<Record<string, number>> = { d: 86_400_000, h: 3_600_000, m: 60_000, s: 1000 };
const MAX_INTERVAL_MS = 366 * 86_400_000;

export const CronExpression = text(256).superRefine((expression, context) => {
  try {
    toScheduleSpec(expression, 'UTC');
  } catch (error) {
    context.addIssue({ code: 'custom', message: messageOf(error) });
  }
});

export const TimeZone = text(64).refine((name) => ianaZone(name) !== undefined, `must be ${ZONE_FIX}`);

/**
 * Reads a schedule as crontab and robfig/cron do. Temporal's own reading of cron differs without a word:
 * it takes a sixth field for the year, and fires only when both day fields match.
 * Throws `invalid_config` for what the two schemas refuse.
 */
export function toScheduleSpec(expression: string, timezone: string): ScheduleSpec {
  const words = expression.split(/\s+/).filter(Boolean);
  const ownZone = ZONE_PREFIX.exec(words[0] ?? '')?.[1];
  const zoneName = ownZone ?? timezone;

  const zone = ianaZone(zoneName);
  if (zone === undefined) throw cronError(`has the time zone ${JSON.stringify(zoneName)}: use ${ZONE_FIX}`);
  return { ...parseTimes(ownZone === undefined ? words : words.slice(1)), timezone: zone };
}

function parseTimes(words: readonly string[]): Omit<ScheduleSpec, 'timezone'> {
  const [first = '', ...rest] = words.map((word) => word.toLowerCase());
  if (first === '@every') return { calendars: [], intervals: [{ every: parseInterval(rest.join(' ')) }] };
  if (!first.startsWith('@')) return { calendars: parseCalendars(words), intervals: [] };

  const line = SHORTHANDS.get(first);
  if (line === undefined || rest.length > 0) {
    const known = [...SHORTHANDS.keys()].join(', ');
    throw cronError(`has the shorthand ${JSON.stringify(words.join(' '))}: use ${known} or "@every 90m"`);
  }
  return { calendars: parseCalendars(line.split(' ')), intervals: [] };
}

function parseInterval(duration: string): number {
  const parts = [...duration.matchAll(DURATION_PART)];
  const ms = Math.round(
    parts.reduce((sum, [, count, unit = '']) => sum + Number(count) * (UNIT_MS[unit] ?? 0), 0),
  );

  const wellFormed = duration.replace(DURATION_PART, '') === '';
  if (wellFormed && ms > 0 && ms % 1000 === 0 && ms <= MAX_INTERVAL_MS) return ms;
  throw cronError(
    `has the interval ${JSON.stringify(duration)}: use whole seconds from 1s to 366d, as in "@every 1h30m"`,
  );
}
