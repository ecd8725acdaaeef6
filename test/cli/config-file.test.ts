// biome-ignore-all lint/suspicious/noTemplateCurlyInString: ${NAME} is the syntax under test
import { describe, expect, it } from 'vitest';
import { parseConfigFile } from '../../cli/config-file.ts';
import { FileMistakes } from '../../cli/file-mistakes.ts';

const SAMPLE = `targets:
  - { name: disk, type: local, path: /srv/backups }
policies:
  - name: home
    source:
      type: files
      paths:
        - /home
        - /etc
    targets: [disk]
`;

/** The secret is on line 6. */
function s3(secret: string, more = '') {
  return `targets:
  - name: offsite
    type: s3
    bucket: backups
    accessKeyId: 0012345
    secretAccessKey: ${secret}
${more}`;
}

function read(text: string, environment = {}) {
  return parseConfigFile({ name: 'holdfast.yaml', text }, environment);
}

function refusal(text: string, environment = {}) {
  try {
    read(text, environment);
  } catch (error) {
    if (error instanceof FileMistakes) return error;
    throw error;
  }
  throw new Error('The file was accepted');
}

function mistakes(text: string, environment = {}) {
  const lines = refusal(text, environment).message.split('\n').slice(1);
  return lines.map((line) => line.replace('  holdfast.yaml, ', ''));
}

describe('values', () => {
  it('reads what looks like a number or a boolean in a text field as it was typed', () => {
    expect(read(SAMPLE.replace('name: home', 'name: 2024')).config.policies[0].name).toBe('2024');
    for (const typed of ['1e3', '0x1F', '1.10', 'true', '12345678901234567890123']) {
      expect(read(s3(typed)).config.targets[0]).toMatchObject({
        accessKeyId: '0012345',
        secretAccessKey: typed,
      });
    }
  });

  it('reads numbers and booleans where the schema has them', () => {
    const { config } = read(`${SAMPLE}    rpoHours: 0.5\n    enabled: no\n    retention: { daily: 010 }\n`);
    expect(config.policies[0]).toMatchObject({ rpoHours: 0.5, enabled: false, retention: { daily: 10 } });
  });

  it('takes a key with no value as left out, but still checks its spelling', () => {
    expect(read('targets:\npolicies: ~\n').config).toEqual({ targets: [], policies: [] });
    expect(mistakes(s3(''))).toEqual(['line 6: targets[0].secretAccessKey: is missing']);
    expect(mistakes('target:\n')).toEqual(['line 1: target: is not a known key; did you mean "targets"?']);
  });

  it('follows aliases and merge keys', () => {
    const text = `${SAMPLE.replace('- name: home', '- &home\n    name: home')}  - { <<: *home, name: copy }\n`;
    const [home, copy] = read(text).config.policies;
    expect(copy).toEqual({ ...home, name: 'copy' });
  });
});

describe('variables', () => {
  it('keeps the punctuation in a value out of the structure', () => {
    const secret = 'a: b, [c] #d "e"\n  bucket: other ${AGAIN} $&';
    expect(read(s3('${SECRET}'), { SECRET: secret }).config.targets[0]).toMatchObject({
      bucket: 'backups',
      secretAccessKey: secret,
    });
  });

  it('expands in numbers, in booleans and between brackets', () => {
    const text = `${SAMPLE}    verify: { sampleFiles: \${FILES}, afterBackup: "\${CHECK}" }\n`;
    const { config } = read(text, { FILES: '7', CHECK: 'false' });
    expect(config.policies[0].verify).toEqual({ sampleFiles: 7, afterBackup: false });
  });

  it('leaves escapes, other dollars and comments alone', () => {
    const { config } = read(s3('$${A}$B$$ # ${UNSET}'));
    expect(config.targets[0]).toMatchObject({ secretAccessKey: '${A}$B$$' });
  });

  it('names the line of one that is not set, once', () => {
    expect(mistakes(s3('${SECRET}'))).toEqual([
      'line 6: targets[0].secretAccessKey: needs the environment variable SECRET, which is not set',
    ]);
  });

  it('refuses the forms of a shell that it lacks', () => {
    expect(mistakes(s3('${SECRET:-x}'), { SECRET: 'a' })).toEqual([
      expect.stringMatching(/^line 6: .*starts no/),
    ]);
  });
});

describe('mistakes', () => {
  it('lists all of them in the order of the file', () => {
    const text = `${SAMPLE.replace('- /etc', '- etc')}    retension: {}\n    name: again\n    rpoHours: \${RPO}\n`;
    expect(mistakes(text)).toEqual([
      'line 9: policies[0].source.paths[1]: must be an absolute path, starting with /',
      'line 11: policies[0].retension: is not a known key; did you mean "retention"?',
      'line 12: policies[0].name: is given twice, first on line 4',
      'line 13: policies[0].rpoHours: needs the environment variable RPO, which is not set',
    ]);
  });

  it('puts a missing key on the line of what lacks it', () => {
    expect(mistakes(SAMPLE.replace('    targets: [disk]\n', ''))).toEqual([
      'line 4: policies[0].targets: is missing',
    ]);
  });

  it('finds a name given twice, and leaves unknown names to the server', () => {
    expect(mistakes(SAMPLE.replace('[disk]', '[disk, disk]'))).toEqual([
      'line 10: policies[0].targets[1]: "disk" is named twice',
    ]);
    expect(() => read(SAMPLE.replace('[disk]', '[elsewhere]'))).not.toThrow();
  });

  it("puts the server's mistakes on their lines", () => {
    const error = read(SAMPLE).locate([{ path: ['policies', 0, 'targets', 0], message: 'is unknown' }]);
    expect(error.code).toBe('invalid_config');
    expect(error.message).toContain('holdfast.yaml, line 10: policies[0].targets[0]: is unknown');
  });

  it.each([
    ['a second document', `${SAMPLE}---\n${SAMPLE}`, /^line 11: a second document/],
    ['a tab', 'targets:\n\t- name: a\n', /^line 2: .*tab/],
    ['a quote that is never closed', s3('"abc', '    region: x\npolicies: []\n'), /^line 6: a quote/],
    ['a pattern read as an alias', SAMPLE.replace('- /etc', '- *.tmp'), /^line 9: .*\* needs quotes/],
    ['a pattern read as a tag', SAMPLE.replace('- /etc', '- !keep.log'), /^line 9: .*!, so it needs quotes/],
    ['a no-break space', SAMPLE.replace('type: files', 'type:\u00a0files'), /^line 6: .*no-break space/],
    ['a fence from Markdown', `\`\`\`yaml\n${SAMPLE}`, /^line 1: .*Markdown/],
    ['an empty file', '# nothing\n', /^line 1: the file is empty/],
    ['a list in place of keys', '- a\n', /^line 1: the file has no keys/],
    ['an alias that holds itself', 'targets: &a [*a]\n', /^line 1: .*holds itself/],
    ['deep nesting', `targets: ${'['.repeat(100)}${']'.repeat(100)}`, /^line 1: .*nested too deeply/],
  ])('refuses %s', (_, text, expected) => {
    expect(mistakes(text)[0]).toMatch(expected);
  });

  it('refuses aliases that stand for too much', () => {
    const levels = Array.from(
      { length: 9 },
      (_, at) => `a${at + 1}: &a${at + 1} [${Array(10).fill(`*a${at}`)}]`,
    );
    expect(mistakes(['a0: &a0 x', ...levels].join('\n'))).toEqual([expect.stringContaining('too large')]);
  });

  it.each([
    s3('"hunter2'),
    s3('"hunter2\\q"'),
    s3('"a" hunter2'),
    s3('*hunter2'),
    s3('&hunter2'),
    s3('!hunter2'),
    s3('!a!hunter2 b'),
    s3('|hunter2'),
    s3('@hunter2'),
    s3('hunter2: b'),
    s3('[hunter2]'),
    s3('{hunter2}'),
    s3('a${hunter2'),
    s3('a', '    secretAccessKey: hunter2'),
    s3('a', '    secretAccesKey: hunter2'),
    s3('a', '    sessionToken:hunter2\n    region: x'),
    'targets: [{ type: s3, secretAccessKey: a,hunter2 }]',
    'targets: [{ type: s3, secretAccessKey:hunter2 }]',
  ])('does not echo the secret in %j', (text) => {
    const { message, issues } = refusal(text);
    expect(JSON.stringify([message, issues])).not.toContain('hunter2');
  });
});
