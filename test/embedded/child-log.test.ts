import { readdirSync, readFileSync, statSync } from 'node:fs';
import { join } from 'node:path';
import { expect, it } from 'vitest';
import { ChildLog, LOG_FILE_BYTES } from '../../workers/embedded/child-log.ts';
import { scratch } from '../support/scratch.ts';

it('keeps the newest lines in two bounded files', () => {
  const folder = scratch();
  const log = new ChildLog(join(folder, 'server.log'));

  for (let written = 0; written < 3 * LOG_FILE_BYTES; written += 1000) log.append('x'.repeat(1000));
  log.append('newest');

  expect(readdirSync(folder).sort()).toEqual(['server.log', 'server.log.1']);
  for (const name of readdirSync(folder))
    expect(statSync(join(folder, name)).size).toBeLessThanOrEqual(LOG_FILE_BYTES);
  expect(readFileSync(log.path, 'utf8').endsWith('\nnewest\n')).toBe(true);
});

it('drops a line that cannot be written', () => {
  expect(() => new ChildLog(join(scratch(), 'missing/server.log')).append('lost')).not.toThrow();
});
