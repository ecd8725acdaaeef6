import {
  cronError,
  DAY_OF_MONTH,
  DAY_OF_WEEK,
  type FieldValues,
  HOUR,
  MINUTE,
  MONTH,
  MONTHS,
  type Month,
  parseField,
  SECOND,
  WEEKDAYS,
  type Weekday,
} from './cron-field.ts';

/** Matches the times at which every field does. */
export interface Calendar {
  readonly second: FieldValues;
  readonly minute: FieldValues;
  readonly hour: FieldValues;
  readonly dayOfMonth: FieldValues;
  readonly month: Month[] | '*';
  readonly dayOfWeek: Weekday[] | '*';
}

const MOST_DAYS = [31, 29, 31, 30, 31, 30, 31, 31, 30, 31, 30, 31];

/** The calendars whose union is a cron line of five fields, or of six with the second first. */
export function parseCalendars(fields: readonly string[]): Calendar[] {
  if (fields.length !== 5 && fields.length !== 6) {
    throw cronError(
      `must have 5 fields, not ${fields.length}: write minute, hour, day of month, month and day of week, ` +
        'as in "0 2 * * *". A sixth, for the second, may come first',
    );
  }
  const [second = '', minute = '', hour = '', day = '', month = '', weekday = ''] = ['0', ...fields].slice(
    -6,
  );

  const time = {
    second: parseField(second, SECOND),
    minute: parseField(minute, MINUTE),
    hour: parseField(hour, HOUR),
  };
  const dayOfMonth = parseField(day, DAY_OF_MONTH);
  const months = parseField(month, MONTH);
  const dayOfWeek = named(parseField(weekday, DAY_OF_WEEK), WEEKDAYS, DAY_OF_WEEK.min);
  const calendar: Calendar = { ...time, dayOfMonth, month: named(months, MONTHS, MONTH.min), dayOfWeek };

  // Cron fires when either day field matches. A calendar needs both to, so each gets its own.
  const byDate: Calendar[] = dateExists(dayOfMonth, months) ? [{ ...calendar, dayOfWeek: '*' }] : [];
  const byWeekday: Calendar = { ...calendar, dayOfMonth: '*' };
  if (dayOfWeek !== '*') return dayOfMonth === '*' ? [byWeekday] : [...byDate, byWeekday];
  if (byDate.length > 0) return byDate;

  throw cronError(`never fires: month ${month} has no day ${day}, so choose an earlier day of month`);
}

function dateExists(days: FieldValues, months: FieldValues): boolean {
  if (days === '*' || months === '*') return true;
  return MOST_DAYS.some((most, index) => months.includes(index + 1) && Math.min(...days) <= most);
}

function named<Name>(values: FieldValues, names: readonly Name[], first: number): Name[] | '*' {
  return values === '*' ? '*' : names.filter((_, index) => values.includes(first + index));
}
