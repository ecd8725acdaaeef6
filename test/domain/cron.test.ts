import { randomUUID } from 'node:crypto';
import { Client, Connection, type ScheduleOptions } from '@temporalio/client';
import * as fc from 'fast-check';
import { afterAll, beforeAll, describe, expect, it } from 'vitest';
import { CronExpression, TimeZone, toScheduleSpec } from '../../domain/cron.ts';
import { type BareTemporal, startBareTemporal } from '../support/bare-temporal.ts';

/** A Monday, in a leap year. */
const START = Date.parse('2052-01-01T00:00:00Z') / 1000;
const DAY = 86_400;

describe('on a Temporal server', () => {
  let server: BareTemporal;
  let connection: Connection;

  beforeAll(async () => {
    server = await startBareTemporal();
    connection = await Connection.connect({ address: server.address });
  });

  afterAll(async () => {
    await connection.close();
    await server.stop();
  });

  /** When the server would fire in the first `days` of the year, as "MM-DD hh:mm" in UTC, with any seconds. */
  async function firings(expression: string, days: number, timezone = 'UTC'): Promise<string[]> {
    const spec: ScheduleOptions['spec'] = toScheduleSpec(
      CronExpression.parse(expression),
      TimeZone.parse(timezone),
    );
    const { scheduleId } = await new Client({ connection }).schedule.create({
      scheduleId: randomUUID(),
      spec,
      action: { type: 'startWorkflow', workflowType: 'nothing', taskQueue: 'nowhere' },
      state: { paused: true },
    });

    const { startTime } = await connection.workflowService.listScheduleMatchingTimes({
      namespace: 'default',
      scheduleId,
      startTime: { seconds: START - 1 },
      endTime: { seconds: START + days * DAY - 1 },
    });
    return startTime.map(({ seconds }) =>
      new Date(Number(seconds) * 1000).toISOString().slice(5, 19).replace('T', ' ').replace(/:00$/, ''),
    );
  }

  it.each([
    ['30 2 * * *', 2, '01-01 02:30, 01-02 02:30'],
    ['  30\t02  * * * ', 1, '01-01 02:30'],
    ['0 0 2 * * *', 2, '01-01 02:00, 01-02 02:00'],
    ['10,40 5 2 * * ?', 1, '01-01 02:05:10, 01-01 02:05:40'],
    ['*/25 3 * * *', 1, '01-01 03:00, 01-01 03:25, 01-01 03:50'],
    ['0 5/9 * * *', 1, '01-01 05:00, 01-01 14:00, 01-01 23:00'],
    ['0 1,8-12/2,10 * * *', 1, '01-01 01:00, 01-01 08:00, 01-01 10:00, 01-01 12:00'],
    ['@hourly', 1 / 12, '01-01 00:00, 01-01 01:00'],
    ['@every 90m', 1 / 6, '01-01 00:00, 01-01 01:30, 01-01 03:00'],
    ['@every 1.5h30m', 1 / 6, '01-01 00:00, 01-01 02:00'],
  ])('fires %j at its times of day', async (expression, days, times) => {
    expect((await firings(expression, days)).join(', ')).toBe(times);
  });

  it.each([
    ['0 0 * * 0', 14, '01-07 01-14'],
    ['0 0 * * 7', 14, '01-07 01-14'],
    ['0 0 ? * Sunday', 14, '01-07 01-14'],
    ['0 0 * * sat-sun', 14, '01-06 01-07 01-13 01-14'],
    ['0 0 * * 6-7', 7, '01-06 01-07'],
    ['0 0 * * FRI-MON', 7, '01-01 01-05 01-06 01-07'],
    ['0 0 * * mon-sun/3', 7, '01-01 01-04 01-07'],
    ['0 0 * * 0-7', 7, '01-01 01-02 01-03 01-04 01-05 01-06 01-07'],
    ['0 0 * * */2', 7, '01-02 01-04 01-06 01-07'],
    ['0 0 */10 * *', 32, '01-01 01-11 01-21 01-31 02-01'],
    ['0 0 1 nov-feb *', 366, '01-01 02-01 11-01 12-01'],
    ['0 0 29 2 *', 366, '02-29'],
    ['0 0 31 1-4 *', 366, '01-31 03-31'],
    ['@daily', 2, '01-01 01-02'],
    ['@midnight', 2, '01-01 01-02'],
    ['@weekly', 14, '01-07 01-14'],
    ['@monthly', 61, '01-01 02-01 03-01'],
    ['@yearly', 367, '01-01 01-01'],
    ['@annually', 367, '01-01 01-01'],
  ])('fires %j on its days', async (expression, days, dates) => {
    expect(await firings(expression, days)).toEqual(dates.split(' ').map((date) => `${date} 00:00`));
  });

  it.each([
    ['0 0 3,8 * mon', 16, '01-01 01-03 01-08 01-15'],
    ['0 0 */10 * fri', 12, '01-01 01-05 01-11 01-12'],
    ['0 0 30 feb mon', 366, '02-05 02-12 02-19 02-26'],
  ])('fires %j once when either day field matches', async (expression, days, dates) => {
    expect(await firings(expression, days)).toEqual(dates.split(' ').map((date) => `${date} 00:00`));
  });

  it.each([
    ['0 12 1 1,7 *', 'Europe/Berlin', '01-01 11:00, 07-01 10:00'],
    ['0 12 1 1 *', 'europe/berlin', '01-01 11:00'],
    ['0 12 1 1 *', 'Asia/Kolkata', '01-01 06:30'],
    ['0 12 1 1 *', 'ASIA/KOLKATA', '01-01 06:30'],
    ['0 12 1 1 *', 'US/Pacific', '01-01 20:00'],
    ['0 12 1 1 *', 'Etc/GMT+5', '01-01 17:00'],
    ['CRON_TZ=Asia/Tokyo 0 12 1 1 *', 'Europe/Berlin', '01-01 03:00'],
    ['TZ=America/New_York @yearly', 'Europe/Berlin', '01-01 05:00'],
  ])('fires %j in the right zone, given %s', async (expression, zone, times) => {
    expect((await firings(expression, 365, zone)).join(', ')).toBe(times);
  });
});

it.each([
  ['0 2 * *', 'must have 5 fields, not 4'],
  ['0 0 2 * * * 2030', 'must have 5 fields, not 7'],
  ['TZ=UTC', 'must have 5 fields, not 0'],
  ['60 0 2 * * *', '"60" in the second field: use 0 to 59'],
  ['60 2 * * *', '"60" in the minute field: use 0 to 59'],
  ['0 24 * * *', '"24" in the hour field: use 0 to 23'],
  ['0 2 0 * *', '"0" in the day of month field: use 1 to 31'],
  ['0 2 * mon *', '"mon" in the month field: use 1 to 12, or jan to dec'],
  ['0 2 * * 8', '"8" in the day of week field: use 0 to 7, or sun to sat'],
  ['0 22-2 * * *', 'hour field: it runs backwards, so write 22-23,0-2'],
  ['*/0 * * * *', 'minute field: use a step from 1 to 60'],
  ['*/90 * * * *', '"@every 90m"'],
  ['0 1,,2 * * *', '"" in the hour field: write a value'],
  ['0 2 L * *', 'day of month field: L, W and # are not supported'],
  ['0 2 * * MON#2', 'day of week field: L, W and # are not supported'],
  ['0 0 30 2 *', 'never fires: month 2 has no day 30'],
  ['0 0 31 apr,jun ?', 'never fires'],
  ['@reboot', 'use @hourly, @daily'],
  ['@daily 5', 'has the shorthand "@daily 5"'],
  ['@every', 'has the interval ""'],
  ['@every 90', 'has the interval "90"'],
  ['@every 0s', 'from 1s to 366d'],
  ['@every 500ms', 'use whole seconds'],
  ['@every -1h', 'has the interval "-1h"'],
  ['CRON_TZ=Mars/Olympus 0 2 * * *', 'has the time zone "Mars/Olympus"'],
])('refuses %j and says why', (expression, message) => {
  expect(CronExpression.safeParse(expression).error?.issues).toMatchObject([
    { message: expect.stringContaining(message) },
  ]);
});

it.each(['Berlin', '+02:00', 'UTC+2', 'BST', 'SystemV/EST5', 'Local', 'Europe/Berlin '])(
  'refuses the zone %j',
  (zone) => {
    expect(TimeZone.safeParse(zone).error?.issues[0]?.message).toContain('IANA time zone');
  },
);

it('keeps the present name of a zone that was renamed', () => {
  expect(toScheduleSpec('@daily', 'Europe/Kyiv').timezone).toBe('Europe/Kyiv');
});

it('gives every field of an accepted expression something to match', () => {
  const value = fc.constantFrom('0', '1', '6', '7', '12', '31', 'sun', 'dec', '*', '?');
  const term = fc.tuple(value, fc.constantFrom('', '', '-0', '-7', '-12'), fc.constantFrom('', '/1', '/5'));

  fc.assert(
    fc.property(fc.nat(4), term, (position, parts) => {
      const expression = ['0', '0', '*', '*', '*'].with(position, parts.join('')).join(' ');
      fc.pre(CronExpression.safeParse(expression).success);

      const fields = toScheduleSpec(expression, 'UTC').calendars.flatMap(Object.values);
      return fields.length > 0 && fields.every((values) => values.length > 0);
    }),
  );
});
