import { type ChildProcessByStdio, spawn } from 'node:child_process';
import { randomBytes } from 'node:crypto';
import { mkdtemp, rm } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import type { Readable } from 'node:stream';
import type { S3StorageConfig } from '../../domain/target.ts';
import { rclonePath } from './tools.ts';

export interface S3Server {
  readonly endpoint: string;
  readonly accessKeyId: string;
  readonly secretAccessKey: string;
  /** Each bucket is a folder in here. The server sees changes to it at once. */
  readonly directory: string;
  /** The bucket exists once `prepare` has run, or its folder has been made. */
  config(bucket: string): S3StorageConfig;
  stop(): Promise<void>;
}

/** Runs `rclone serve s3` on a free port of the loopback address. */
export async function startS3Server(): Promise<S3Server> {
  const rclone = await rclonePath();
  const directory = await mkdtemp(join(tmpdir(), 'holdfast-s3-'));
  const accessKeyId = `key${randomBytes(8).toString('hex')}`;
  const secretAccessKey = `secret${randomBytes(16).toString('hex')}`;

  // No request follows another within the cache's 1 ms. At 0, rclone spins on its clean-up timer.
  const flags = ['--config=', '--addr=127.0.0.1:0', '--dir-cache-time=1ms', '--poll-interval=0'];
  // With no hash for the ETag, the server does not read a whole file again for each HEAD and listing.
  const args = [
    'serve',
    's3',
    directory,
    ...flags,
    '--etag-hash=',
    `--auth-key=${accessKeyId},${secretAccessKey}`,
  ];
  const child = spawn(rclone, args, { stdio: ['ignore', 'ignore', 'pipe'], env: {} });
  const closed = new Promise((resolve) => child.once('close', resolve));
  const kill = (): void => void child.kill('SIGKILL');
  process.once('exit', kill);

  const stop = async (): Promise<void> => {
    process.off('exit', kill);
    kill();
    await closed;
    await rm(directory, { recursive: true, force: true });
  };

  const endpoint = await announcedEndpoint(child).catch(async (error: unknown) => {
    await stop();
    throw error;
  });
  const access = { endpoint, accessKeyId, secretAccessKey };
  return {
    ...access,
    directory,
    config: (bucket) => ({ type: 's3', ...access, bucket, region: 'us-east-1', pathStyle: true }),
    stop,
  };
}

function announcedEndpoint(child: ChildProcessByStdio<null, null, Readable>): Promise<string> {
  return new Promise((resolve, reject) => {
    let log = '';
    child.stderr.setEncoding('utf8').on('data', (text: string) => {
      log = (log + text).slice(-4096);
      const endpoint = /(http:\/\/127\.0\.0\.1:\d+)\D/.exec(log)?.[1];
      if (endpoint) resolve(endpoint);
    });
    child.once('error', reject);
    child.once('close', () => reject(new Error(`rclone ended before it listened:\n${log}`)));
  });
}
