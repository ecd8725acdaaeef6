import { describe, expect, it } from 'vitest';
import { policyNameFor, targetNameFor } from '../../cli/quick-names.ts';
import { planQuickBackup } from '../../cli/quick-plan.ts';
import { Config } from '../../domain/config.ts';
import { Name } from '../../domain/fields.ts';
import { Policy } from '../../domain/policy.ts';
import { Target } from '../../domain/target.ts';
import { CREDENTIALS, useEnvironment } from './environment.ts';

const DISK = { type: 'local', path: '/srv/backups' } as const;
const BUCKET = {
  type: 's3',
  endpoint: 'http://127.0.0.1:9000',
  bucket: 'bucket',
  prefix: 'a',
  region: 'us-east-1',
  pathStyle: true,
} as const;
const PATHS = ['/home/ann/Documents'];

const TIME = '2025-01-01T00:00:00Z';
const ROW = { id: '0'.repeat(26), organization: 'default', usedBytes: 0, createdAt: TIME, updatedAt: TIME };

function plan({ place = DISK, options = {}, targets = [], policies = [] } = {}) {
  const existing = {
    targets: targets.map((target) => Target.parse({ ...ROW, ...target })),
    policies: policies.map((policy) => Policy.parse({ ...ROW, ...policy })),
  };
  const { config, ...rest } = planQuickBackup({ paths: PATHS, place, options }, existing);
  return { ...Config.parse(config), ...rest };
}

describe('the names of a quick backup', () => {
  it('stay the same from one release to the next', () => {
    expect([targetNameFor(DISK), policyNameFor(PATHS, DISK)]).toEqual(['backups-4e796c', 'documents-5c302b']);
  });

  it('ignore the order of the paths and the spelling of the place', () => {
    const respelled = { ...BUCKET, endpoint: 'HTTP://127.0.0.1:9000/', prefix: '/a/' };
    expect(policyNameFor(['/b', '/a', '/a'], respelled)).toBe(policyNameFor(['/a', '/b'], BUCKET));
  });

  it('differ for other paths, places and endpoints', () => {
    const names = [
      policyNameFor(['/a/x'], DISK),
      policyNameFor(['/b/x'], DISK),
      policyNameFor(['/a/x'], BUCKET),
      policyNameFor(['/a/x'], { ...BUCKET, endpoint: undefined }),
    ];
    expect(new Set(names).size).toBe(names.length);
  });

  it.each(['/', '/.config', '/Zoë & co', '/写真', `/${'x'.repeat(200)}`])('are valid for %s', (path) => {
    expect(Name.safeParse(policyNameFor([path], DISK)).success).toBe(true);
    expect(Name.safeParse(targetNameFor({ ...DISK, path })).success).toBe(true);
  });
});

describe('the plan of a quick backup', () => {
  it('makes a target and a policy that uses it', () => {
    const { targets, policies, policy } = plan({ options: { exclude: ['*.tmp'], verify: false } });
    expect(targets).toMatchObject([DISK]);
    expect(policies).toMatchObject([
      {
        name: policy,
        source: { paths: PATHS, exclude: ['*.tmp'] },
        targets: [targets[0].name],
        verify: { afterBackup: false },
      },
    ]);
  });

  it('uses a target that is at that place, and leaves it alone', () => {
    const { targets, policies } = plan({ targets: [{ ...DISK, name: 'disk', path: '/srv/backups/' }] });
    expect(targets).toEqual([]);
    expect(policies[0].targets).toEqual(['disk']);
  });

  it('does not take over a target of that name that is elsewhere', () => {
    const name = targetNameFor(DISK);
    expect(plan({ targets: [{ ...DISK, name, engine: 'nas' }] }).targets[0].name).toBe(`${name}-2`);
  });

  it('replaces only the credentials of a bucket', () => {
    useEnvironment(CREDENTIALS);
    const stored = { ...BUCKET, name: 'offsite', region: 'eu-west-1', uploadCheck: 'readback' };
    const { targets, notices } = plan({ place: BUCKET, options: { region: 'us-east-1' }, targets: [stored] });
    expect(targets).toEqual([{ ...stored, engine: 'local', accessKeyId: 'key', secretAccessKey: 'secret' }]);
    expect(notices).toEqual([expect.stringContaining('keeps its region')]);
  });

  it('needs credentials only for a new bucket', () => {
    useEnvironment({});
    expect(plan({ place: BUCKET, targets: [{ ...BUCKET, name: 'offsite' }] }).targets).toEqual([]);
    expect(() => plan({ place: BUCKET })).toThrow('needs credentials');
  });

  it('keeps what the policy was given since, apart from the options of this run', () => {
    const first = plan({ options: { exclude: ['*.tmp'] } });
    const stored = {
      ...first.policies[0],
      rpoHours: 26,
      encryption: 'aes-256-cbc',
      replicas: [{ target: 'far', offsite: true }],
    };

    const again = plan({ targets: first.targets, policies: [stored], options: { compression: 'lz4' } });
    expect(again.policies).toEqual([{ ...stored, compression: 'lz4' }]);
    expect(again.notices).toEqual([expect.stringContaining('still excludes *.tmp')]);
  });

  it('mentions the other rules that the policy remembers', () => {
    const { targets, policies } = plan();
    const stored = { ...policies[0], source: { ...policies[0].source, oneFileSystem: true } };
    expect(plan({ targets, policies: [stored] }).notices).toEqual([
      expect.stringContaining('still stays on one file system'),
    ]);
  });

  it('forgets exclusions when told to', () => {
    const first = plan({ options: { exclude: ['*.tmp'] } });
    expect(plan({ ...first, options: { exclude: false } }).policies[0].source.exclude).toEqual([]);
  });

  it('makes another policy when the first now backs up something else', () => {
    const first = plan();
    const moved = { ...first.policies[0], source: { type: 'files', paths: ['/etc'] } };
    expect(plan({ targets: first.targets, policies: [moved] }).policy).toBe(`${first.policy}-2`);
  });
});
