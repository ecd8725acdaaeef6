import { join } from 'node:path';
import { Command } from 'commander';
import { describe, expect, it } from 'vitest';
import { commandLineOf } from '../../cli/command-line.ts';
import { exitCodeOfJobs } from '../../cli/exit-code.ts';
import { formatBytes, formatDuration, formatTable } from '../../cli/format.ts';
import { printable, printableJson } from '../../cli/printable.ts';
import { progressBar } from '../../cli/progress-bar.ts';
import { PACKAGE_ROOT } from '../../workers/package-info.ts';
import { useEnvironment } from './environment.ts';

describe('printed text', () => {
  const name = 'Zoë\n\x1b[2J\x9b\u202e';

  it('has its control characters escaped', () => {
    expect(printable(name)).toBe('Zoë\\n\\u001b[2J\\u009b\\u202e');
  });

  it('parses back to the same value as JSON', () => {
    expect(printableJson(name)).toBe(`"${printable(name)}"`);
    expect(JSON.parse(printableJson({ name }))).toEqual({ name });
  });

  it('lines up in a table after the escaping', () => {
    expect(
      formatTable([
        ['A', 'B'],
        ['x\n', 'y'],
      ]),
    ).toEqual(['A    B', 'x\\n  y']);
  });

  it('moves to the next unit before rounding reaches it', () => {
    expect([0, 1023, 1536, 1024 ** 2 - 1].map(formatBytes)).toEqual(['0 B', '1023 B', '1.5 KiB', '1.0 MiB']);
    expect([1250, 59_990, 3_599_900].map(formatDuration)).toEqual(['1.3 s', '1 min 0 s', '1 h 0 min']);
  });

  it('keeps the bar full when a job outgrows its estimate', () => {
    expect(progressBar('backup', { stage: 'reading', files: 1, bytes: 9, totalBytes: 3 })).toContain(
      `[${'#'.repeat(20)}] 100%`,
    );
  });
});

describe('the exit code', () => {
  it.each([
    [['succeeded', 'pending'], 0],
    [['succeeded', 'warning'], 3],
    [['skipped'], 3],
    [['warning', 'failed'], 1],
    [['succeeded', 'interrupted'], 1],
  ])('of %j is %i', (statuses, code) => {
    expect(exitCodeOfJobs(statuses.map((status) => ({ status })))).toBe(code);
  });
});

describe('a command to paste', () => {
  const npmStart = { npm_lifecycle_event: 'start', npm_package_json: join(PACKAGE_ROOT, 'package.json') };

  it('repeats the data folder, quoted', () => {
    useEnvironment({});
    const command = new Command().setOptionValue('dataDir', "/ann's data");
    expect(commandLineOf(command)('status')).toBe(`holdfast status --data-dir '/ann'\\''s data'`);
  });

  it('goes through npm when this one did', () => {
    useEnvironment({ ...npmStart, INIT_CWD: PACKAGE_ROOT });
    expect(commandLineOf(new Command())('status')).toBe('npm start -- status');

    useEnvironment({ ...npmStart, INIT_CWD: '/' });
    expect(commandLineOf(new Command())('status')).toMatch(/^npm --prefix .+ start -- status$/);
  });
});
