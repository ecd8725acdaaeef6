import { HoldfastError } from './errors.ts';

export const MONTHS = [
  'JANUARY',
  'FEBRUARY',
  'MARCH',
  'APRIL',
  'MAY',
  'JUNE',
  'JULY',
  'AUGUST',
  'SEPTEMBER',
  'OCTOBER',
  'NOVEMBER',
  'DECEMBER',
] as const;
export type Month = (typeof MONTHS)[number];

export const WEEKDAYS = [
  'SUNDAY',
  'MONDAY',
  'TUESDAY',
  'WEDNESDAY',
  'THURSDAY',
  'FRIDAY',
  'SATURDAY',
] as const;
export type Weekday = (typeof WEEKDAYS)[number];

export interface CronField {
  readonly label: string;
  readonly min: number;
  readonly max: number;
  /** The largest number that may be written, where that passes `max`: 7 is Sunday again. */
  readonly maxWritten?: number;
  /** From `min` on. Only a field with names has ranges that wrap around, as `fri-mon` does. */
  readonly names?: readonly string[];
}

export const SECOND: CronField = { label: 'second', min: 0, max: 59 };
export const MINUTE: CronField = { label: 'minute', min: 0, max: 59 };
export const HOUR: CronField = { label: 'hour', min: 0, max: 23 };
export const DAY_OF_MONTH: CronField = { label: 'day of month', min: 1, max: 31 };
export const MONTH: CronField = { label: 'month', min: 1, max: 12, names: MONTHS };
export const DAY_OF_WEEK: CronField = {
  label: 'day of week',
  min: 0,
  max: 6,
  maxWritten: 7,
  names: WEEKDAYS,
};

/** The values that a field matches, in order, or `*` for a field that was left open. */
export type FieldValues = number[] | '*';

const TERM = /^(?:[*?]|(?<first>[a-z\d]+)(?:-(?<last>[a-z\d]+))?)(?:\/(?<step>\d+))?$/i;
const OPEN = /^[*?](\/1)?$/;
const QUARTZ_DAY = /#|^(\d*L|L-\d+|LW|\d+W)$/i;

/** The message follows the name of the setting, as those of the other schemas do. */
export function cronError(message: string): HoldfastError {
  return new HoldfastError('invalid_config', message);
}

export function parseField(text: string, field: CronField): FieldValues {
  const terms = text.split(',');
  const values = new Set(terms.flatMap((term) => parseTerm(term, field)));
  return terms.some((term) => OPEN.test(term)) ? '*' : [...values].sort((a, b) => a - b);
}

function parseTerm(term: string, field: CronField): number[] {
  if (QUARTZ_DAY.test(term)) throw refusal(term, field, 'L, W and # are not supported, so list the days');
  const parts = TERM.exec(term)?.groups;
  if (!parts) throw refusal(term, field, 'write a value, a range such as 1-5, a step such as */2, or a list');

  const size = field.max - field.min + 1;
  const step = Number(parts.step ?? 1);
  if (step < 1 || step > size) {
    throw refusal(term, field, `use a step from 1 to ${size}, or an interval such as "@every 90m"`);
  }

  const first = parts.first === undefined ? field.min : parseValue(parts.first, field);
  const toTheEnd = parts.first === undefined || parts.step !== undefined;
  const last = parts.last === undefined ? (toTheEnd ? field.max : first) : parseValue(parts.last, field);
  if (last < first && !field.names) {
    throw refusal(term, field, `it runs backwards, so write ${first}-${field.max},${field.min}-${last}`);
  }

  const span = last < first ? last + size - first : last - first;
  return Array.from(
    { length: Math.floor(span / step) + 1 },
    (_, index) => field.min + ((first - field.min + index * step) % size),
  );
}

function parseValue(text: string, field: CronField): number {
  const { min, maxWritten = field.max, names = [] } = field;
  const named = names.findIndex((name) => [name, shortName(name)].includes(text.toUpperCase()));
  if (named >= 0) return min + named;
  if (/^\d+$/.test(text) && Number(text) >= min && Number(text) <= maxWritten) return Number(text);

  const short = names.map((name) => shortName(name).toLowerCase());
  const orNames = short.length > 0 ? `, or ${short[0]} to ${short.at(-1)}` : '';
  throw refusal(text, field, `use ${min} to ${maxWritten}${orNames}`);
}

function shortName(name: string): string {
  return name.slice(0, 3);
}

function refusal(text: string, field: CronField, fix: string): HoldfastError {
  return cronError(`has ${JSON.stringify(text)} in the ${field.label} field: ${fix}`);
}
