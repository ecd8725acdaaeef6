import type { Command } from 'commander';
import { LocalStorageConfig, S3StorageConfig, type StorageConfig } from '../domain/target.ts';
import { asPath, checked, usageError } from './usage.ts';

export interface S3Options {
  readonly endpoint?: string;
  readonly region?: string;
  readonly pathStyle?: boolean;
}

const CREDENTIAL_KEYS = { accessKeyId: true, secretAccessKey: true, sessionToken: true } as const;
const S3Place = S3StorageConfig.omit(CREDENTIAL_KEYS);
const S3Credentials = S3StorageConfig.pick(CREDENTIAL_KEYS);

export type S3Credentials = Pick<S3StorageConfig, keyof typeof CREDENTIAL_KEYS>;

/** Where a target is, without its credentials. */
export type Place = LocalStorageConfig | Omit<S3StorageConfig, keyof S3Credentials>;

const LOCATION_HINT = 'Give a folder, or s3://bucket/prefix with --endpoint for a store other than AWS.';

/** Credentials have no options, because every user of a machine can read a command's arguments. */
export function addS3Options(command: Command): Command {
  return command
    .option('--endpoint <url>', 'S3 server (default: $AWS_ENDPOINT_URL_S3, $AWS_ENDPOINT_URL, else AWS)')
    .option('--region <name>', 'S3 region (default: $AWS_REGION, $AWS_DEFAULT_REGION, else us-east-1)')
    .option('--path-style', 'name the bucket in the path (default with an endpoint)')
    .option('--no-path-style', 'name the bucket in the host name');
}

/** Reads `DIR` or `s3://bucket/prefix`. */
export function parseLocation(location: string, options: S3Options): StorageConfig {
  const place = parsePlace(location, options);
  return place.type === 'local' ? place : { ...place, ...requireCredentials() };
}

export function parsePlace(location: string, options: S3Options): Place {
  if (/^s3:\/\//i.test(location)) return parseS3Place(location.slice('s3://'.length), options);

  // Taken for a relative path, a remote address would quietly put the backup on this disk.
  if (location === '' || /^[^/]*:/.test(location)) {
    throw usageError(
      'The location is neither a folder nor an s3:// address.',
      `${LOCATION_HINT} Write ./ before a folder with a colon in its name.`,
    );
  }
  if ([options.endpoint, options.region, options.pathStyle].some((option) => option !== undefined)) {
    throw usageError('--endpoint, --region and --path-style are only for an s3:// location.', LOCATION_HINT);
  }
  return checked(LocalStorageConfig, { type: 'local', path: asPath(location) }, 'The location');
}

/** The credentials in the environment, or undefined if it has none. */
export function findCredentials(): S3Credentials | undefined {
  return variable('AWS_ACCESS_KEY_ID', 'AWS_SECRET_ACCESS_KEY') ? requireCredentials() : undefined;
}

export function requireCredentials(): S3Credentials {
  const unset = ['AWS_ACCESS_KEY_ID', 'AWS_SECRET_ACCESS_KEY'].filter((name) => !variable(name));
  if (unset.length > 0) {
    throw usageError(
      `An s3:// location needs credentials, but ${unset.join(' and ')} ${unset.length > 1 ? 'are' : 'is'} not set.`,
      'Set AWS_ACCESS_KEY_ID and AWS_SECRET_ACCESS_KEY, and AWS_SESSION_TOKEN if they are temporary.',
    );
  }

  const credentials = {
    accessKeyId: variable('AWS_ACCESS_KEY_ID'),
    secretAccessKey: variable('AWS_SECRET_ACCESS_KEY'),
    sessionToken: variable('AWS_SESSION_TOKEN'),
  };
  return checked(S3Credentials, credentials, 'One of the AWS_ variables');
}

function parseS3Place(address: string, options: S3Options): Place {
  const [bucket = '', ...folders] = address.split('/');
  if (/[:@]/.test(bucket)) {
    throw usageError(
      'An s3:// location starts with a bucket, not with a server or credentials.',
      'Give the server with --endpoint, and credentials in AWS_ACCESS_KEY_ID and AWS_SECRET_ACCESS_KEY.',
    );
  }

  const endpoint = options.endpoint ?? variable('AWS_ENDPOINT_URL_S3', 'AWS_ENDPOINT_URL');
  const place = {
    type: 's3',
    endpoint,
    bucket,
    prefix: folders.filter(Boolean).join('/') || undefined,
    region: options.region ?? variable('AWS_REGION', 'AWS_DEFAULT_REGION'),
    pathStyle: options.pathStyle ?? endpoint !== undefined,
  };
  return checked(S3Place, place, 'The location');
}

/** The first of these that is set and not empty. */
function variable(...names: readonly string[]): string | undefined {
  return names.map((name) => process.env[name]).find(Boolean);
}
