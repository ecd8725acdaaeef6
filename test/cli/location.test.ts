import { homedir } from 'node:os';
import { join, resolve } from 'node:path';
import { Command } from 'commander';
import { describe, expect, it } from 'vitest';
import { addS3Options, parseLocation } from '../../cli/location.ts';
import { CREDENTIALS, useEnvironment } from './environment.ts';

function parse(location: string, ...args: string[]) {
  return parseLocation(location, addS3Options(new Command()).parse(args, { from: 'user' }).opts());
}

describe('parseLocation', () => {
  it('makes a folder absolute', () => {
    expect(parse('a/../backups/')).toEqual({ type: 'local', path: resolve('backups') });
    expect(parse('~/backups')).toEqual({ type: 'local', path: join(homedir(), 'backups') });
    expect(parse('./a:b')).toEqual({ type: 'local', path: resolve('a:b') });
  });

  it.each(['', 'sftp://host/a', 'host:/srv/backups', 's3:bucket', 's3:/bucket'])(
    'does not take %j for a folder',
    (location) => {
      expect(() => parse(location)).toThrow('neither a folder nor an s3:// address');
    },
  );

  it('refuses options of S3 for a folder', () => {
    expect(() => parse('/backups', '--region', 'eu-west-1')).toThrow('only for an s3:// location');
  });

  it('reads a bucket on AWS', () => {
    useEnvironment({ ...CREDENTIALS, AWS_SESSION_TOKEN: 'token' });
    expect(parse('s3://bucket//a/b/')).toEqual({
      type: 's3',
      bucket: 'bucket',
      prefix: 'a/b',
      region: 'us-east-1',
      pathStyle: false,
      accessKeyId: 'key',
      secretAccessKey: 'secret',
      sessionToken: 'token',
    });
  });

  it('prefers options to variables, and the specific variable to the general', () => {
    useEnvironment({
      ...CREDENTIALS,
      AWS_ENDPOINT_URL: 'http://127.0.0.1:1',
      AWS_ENDPOINT_URL_S3: 'http://127.0.0.1:2',
      AWS_REGION: '',
      AWS_DEFAULT_REGION: 'one',
    });
    expect(parse('s3://bucket')).toMatchObject({
      endpoint: 'http://127.0.0.1:2',
      region: 'one',
      pathStyle: true,
    });
    expect(
      parse('s3://bucket', '--endpoint', 'http://127.0.0.1:3', '--region', 'two', '--no-path-style'),
    ).toMatchObject({ endpoint: 'http://127.0.0.1:3', region: 'two', pathStyle: false });
  });

  it('names the credential that is not set', () => {
    useEnvironment({ AWS_ACCESS_KEY_ID: 'key' });
    expect(() => parse('s3://bucket')).toThrow('AWS_SECRET_ACCESS_KEY is not set');
  });

  it('refuses credentials in the address without repeating them', () => {
    useEnvironment(CREDENTIALS);
    expect(() => parse('s3://key:hunter2@bucket')).toThrow(/^An s3:\/\/ location starts with a bucket[^2]*$/);
  });

  it.each(['s3://', 's3://bucket/../a'])('refuses %s', (location) => {
    useEnvironment(CREDENTIALS);
    expect(() => parse(location)).toThrow('The location is not valid');
  });
});
