import { describe, expect, it } from 'vitest';
import { Config } from '../../domain/config.ts';
import { formatPath, parseWith } from '../../domain/issues.ts';
import { JobQuery } from '../../domain/job.ts';

const policy = { name: 'home', source: { type: 'files', paths: ['/home'] }, targets: ['disk'] };

function remarks(value: unknown, schema = Config) {
  const result = parseWith(schema, value);
  return result.ok ? [] : result.issues.map(({ path, message }) => `${formatPath(path)} ${message}`);
}

describe('parseWith', () => {
  it('gives the value with its defaults', () => {
    expect(parseWith(Config, {})).toEqual({ ok: true, value: { targets: [], policies: [] } });
  });

  it.each([
    [{ name: undefined }, 'name is missing'],
    [{ name: null }, 'name has no value, and must be text'],
    [{ name: 'a/b' }, expect.stringContaining('name must be 1 to 64 letters')],
    [{ enabled: 'maybe' }, 'enabled must be true or false'],
    [{ targets: 'disk' }, 'targets must be a list'],
    [{ targets: [] }, 'targets must not be empty'],
    [{ targets: Array(9).fill('disk') }, 'targets must have at most 8 items'],
    [{ retention: { daily: 1.5 } }, 'retention.daily must be a whole number'],
    [{ retention: { daily: 0 } }, 'retention.daily must be at least 1'],
    [{ retention: { daily: 366 } }, 'retention.daily must be at most 365'],
    [{ rpoHours: 0 }, 'rpoHours must be more than 0'],
    [{ compression: 'gzip' }, 'compression must be one of: zstd, lz4, none'],
    [{ source: { type: 'files', paths: [''] } }, 'source.paths[0] must not be empty'],
    [{ retension: {} }, 'retension is not a known key; did you mean "retention"?'],
    [{ RPO_HOURS: 1 }, 'RPO_HOURS is not a known key; did you mean "rpoHours"?'],
    [{ verify: { x: 1 } }, expect.stringMatching(/^verify.x .* out of: afterBackup, sampleFiles$/)],
  ])('words the mistake in %j', (change, expected) => {
    const found = remarks({ policies: [{ ...policy, ...change }] });
    expect(found.map((remark) => remark.replace('policies[0].', ''))).toEqual([expected]);
  });

  it('lists the types that a target can have', () => {
    expect(remarks({ targets: [{ type: 'ftp' }, {}] })).toEqual([
      'targets[0].type must be one of: local, s3',
      'targets[1].type is missing, and must be one of: local, s3',
    ]);
  });

  it('suggests keys of the type of target that was chosen, one for each unknown key', () => {
    expect(remarks({ targets: [{ name: 'a', type: 'local', path: '/a', pathh: 1, engin: 1 }] })).toEqual([
      'targets[0].pathh is not a known key; did you mean "path"?',
      'targets[0].engin is not a known key; did you mean "engine"?',
    ]);
  });

  it('checks a query string', () => {
    expect(remarks({ limit: 'ten', polcy: 'a' }, JobQuery)).toEqual([
      'limit must be a number',
      'polcy is not a known key; did you mean "policy"?',
    ]);
  });

  it('never quotes a value', () => {
    const secret = 'hunter2 hunter2';
    const keys = ['name', 'endpoint', 'bucket', 'region', 'pathStyle', 'uploadCheck', 'password'];
    const target = { type: 's3', ...Object.fromEntries(keys.map((key) => [key, secret])) };

    const found = remarks({ targets: [target, { type: secret }, secret] });
    expect(found.length).toBeGreaterThan(keys.length);
    expect(found.join()).not.toContain('hunter2');
  });
});

describe('formatPath', () => {
  it('writes a path as in JavaScript', () => {
    expect(formatPath(['policies', 0, 'source', 'paths'])).toBe('policies[0].source.paths');
    expect(formatPath(['settings', 'a b\n'])).toBe('settings["a b\\n"]');
    expect(formatPath([])).toBe('');
  });
});
