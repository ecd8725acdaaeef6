import { expect, it } from 'vitest';
import { remembering } from '../../activities/server/remember.ts';
import { eventually } from '../support/holdfast.ts';

it('answers those who are still waiting when the value expires', async () => {
  const loads = [];
  const ask = remembering(1, () => {
    loads.push(Promise.withResolvers());
    return loads.at(-1).promise;
  });
  const answers = [];

  await eventually(() => {
    answers.push(ask('job'));
    expect(loads.length).toBeGreaterThan(2);
  });
  for (const { resolve } of loads) resolve('keys');

  expect(new Set(await Promise.all(answers))).toEqual(new Set(['keys']));
});

it('shares a load, and does not remember one that failed', async () => {
  let loads = 0;
  const ask = remembering(600_000, async () => (++loads === 1 ? Promise.reject(new Error('away')) : loads));

  await expect(ask('job')).rejects.toThrow('away');

  expect([await ask('job'), await ask('job'), await ask('another')]).toEqual([2, 2, 3]);
});
