import { execFileSync } from 'node:child_process';
import { createHash, randomBytes } from 'node:crypto';
import { once } from 'node:events';
import { mkdirSync, readdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import http from 'node:http';
import https from 'node:https';
import net, { type AddressInfo } from 'node:net';
import { join } from 'node:path';
import { inspect } from 'node:util';
import { HeadObjectCommand } from '@aws-sdk/client-s3';
import { afterAll, afterEach, beforeAll, beforeEach, describe, expect, it, onTestFinished, vi } from 'vitest';
import type { S3StorageConfig } from '../../domain/target.ts';
import { createS3Client } from '../../engine/storage/s3-client.ts';
import { s3Error } from '../../engine/storage/s3-errors.ts';
import { type S3Options, S3Storage } from '../../engine/storage/s3-storage.ts';
import { type Fault, type FaultProxy, startFaultProxy } from '../support/fault-proxy.ts';
import { type S3Server, startS3Server } from '../support/s3-server.ts';
import { scratch } from '../support/scratch.ts';

const BYTES = randomBytes(300_000);
const PACK = Buffer.alloc(16 * 1024 * 1024, 'pack');
const OUTAGE = { code: 'destination_unreachable', retryable: true };
const LASTING = { code: 'destination_unreachable', retryable: false };
const LISTING = { query: /list-type/ };

let server: S3Server;
let proxy: FaultProxy;
let bucket: string;
let folder: string;

beforeAll(async () => {
  server = await startS3Server();
});

afterAll(() => server.stop());

beforeEach(async () => {
  proxy = await startFaultProxy(server);
  bucket = `bucket-${randomBytes(4).toString('hex')}`;
  folder = join(server.directory, bucket);
  mkdirSync(folder);
  writeFileSync(join(folder, 'key'), BYTES);
});

afterEach(async () => {
  vi.unstubAllEnvs();
  await proxy.stop();
});

function open(change: Partial<S3StorageConfig> = {}, options?: S3Options): S3Storage {
  const storage = new S3Storage({ ...proxy.config(bucket), ...change }, options);
  onTestFinished(() => storage.close());
  return storage;
}

async function expectEveryCallToFail(storage: S3Storage, reason: object): Promise<void> {
  const calls = await Promise.allSettled([
    storage.put('new', BYTES),
    storage.get('key'),
    storage.size('key'),
    storage.delete('other'),
    storage.folders(''),
    Array.fromAsync(storage.list('')),
  ]);
  for (const call of calls) expect(call).toMatchObject({ reason });
}

async function listen(listener: net.Server): Promise<string> {
  await once(listener.listen(0, '127.0.0.1'), 'listening');
  onTestFinished(() => void listener.close());
  return `127.0.0.1:${(listener.address() as AddressInfo).port}`;
}

function answer(body: string | Buffer, headers?: Record<string, string>, status = 200): Fault {
  return { kind: 'status', status, body, headers };
}

describe('requests', () => {
  it('send a body of known length, with its hash and nothing that imitations refuse', async () => {
    const sha256 = createHash('sha256').update(PACK).digest('hex');
    const storage = open({ prefix: 'site' });
    await storage.put('hashed-here', PACK);
    await storage.put('hashed-before', BYTES, { sha256: 'ab'.repeat(32) });

    const [first, second] = proxy.requests;
    expect(first?.path).toBe(`/${bucket}/site/hashed-here`);
    expect(first?.headers).toMatchObject({
      'content-length': `${PACK.length}`,
      'x-amz-content-sha256': sha256,
    });
    expect(Object.keys(first?.headers ?? {}).join()).not.toMatch(/checksum|trailer|encoding|expect/);
    expect(second?.headers['x-amz-content-sha256']).toBe('ab'.repeat(32));
  });

  it("take nothing from the machine's own AWS settings", async () => {
    const file = join(scratch(), 'config');
    writeFileSync(file, `[default]\nendpoint_url = ${proxy.endpoint}\nuse_dualstack_endpoint = true\n`);
    const settings = {
      CONFIG_FILE: file,
      REGION: 'eu-west-3',
      USE_FIPS_ENDPOINT: 'true',
      SESSION_TOKEN: 'x',
    };
    for (const [name, value] of Object.entries(settings)) vi.stubEnv(`AWS_${name}`, value);

    // This transport has no network, so the request to AWS is only looked at.
    const handle = vi.fn().mockRejectedValue(new Error('not sent'));
    const config = { ...server.config(bucket), endpoint: undefined, pathStyle: false, region: 'us-west-2' };
    const client = createS3Client(config, { handle, destroy: () => undefined });
    await expect(client.send(new HeadObjectCommand({ Bucket: bucket, Key: 'key' }))).rejects.toThrow(
      'not sent',
    );

    const [request] = handle.mock.calls[0] ?? [];
    expect(request.hostname).toBe(`${bucket}.s3.us-west-2.amazonaws.com`);
    expect(request.headers.authorization).toContain(server.accessKeyId);
    expect(request.headers).not.toHaveProperty('x-amz-security-token');
  });

  it('print nothing, and let the process end', () => {
    const module = new URL('../../engine/storage/open-storage.ts', import.meta.url);
    const script = `const storage = await (await import('${module}')).openStorage(${JSON.stringify(server.config(bucket))});
      await storage.put('new', Buffer.alloc(3e6));
      console.log(await storage.size('new'), await storage.get('absent'));`;
    const shell = ['-c', '"$0" --input-type=module -e "$1" 2>&1', process.execPath, script];

    const env = { AWS_EC2_METADATA_DISABLED: 'true' };
    expect(execFileSync('/bin/sh', shell, { encoding: 'utf8', env })).toBe('3000000 undefined\n');
  });
});

describe('prepare', () => {
  it('creates a missing bucket', async () => {
    await open({ bucket: 'made-by-prepare' }).prepare();
    expect(readdirSync(server.directory)).toContain('made-by-prepare');
  });

  it('only lists its own prefix of a bucket that exists', async () => {
    await open({ prefix: 'site' }).prepare();
    expect(proxy.requests).toMatchObject([{ method: 'GET', query: expect.stringContaining('prefix=site/') }]);
  });

  it('says so when the bucket is missing and may not be created', async () => {
    proxy.inject({ method: 'PUT' }, { kind: 'status', status: 403, code: 'AccessDenied' });
    await expect(open({ bucket: 'missing' }).prepare()).rejects.toMatchObject({
      code: 'destination_permission_denied',
      message: expect.stringContaining('Could not create the missing bucket for s3://missing'),
    });
  });
});

describe('refusals', () => {
  it.each(['accessKeyId', 'secretAccessKey'])('blame the credentials for a wrong %s', async (field) => {
    const invalid = { code: 'destination_credentials_invalid', retryable: false };
    const storage = open({ [field]: 'not-the-right-one', endpoint: server.endpoint });
    await expectEveryCallToFail(storage, invalid);
    await expect(storage.put('pack', PACK)).rejects.toMatchObject(invalid);
  });

  it('never take a missing bucket for an absent object', async () => {
    await expectEveryCallToFail(open({ bucket: 'missing' }), {
      ...LASTING,
      message: expect.stringContaining('NoSuchBucket'),
    });
  });

  it.each([
    [403, 'AccessDenied', { code: 'destination_permission_denied', retryable: false }],
    [400, 'ExpiredToken', { code: 'destination_credentials_invalid', retryable: false }],
    [403, 'QuotaExceeded', { code: 'destination_no_space', retryable: false }],
    [507, undefined, { code: 'destination_no_space', retryable: false }],
    [500, 'InternalError', OUTAGE],
    [502, undefined, OUTAGE],
    [429, undefined, OUTAGE],
    [400, 'RequestTimeout', OUTAGE],
    [403, 'RequestTimeTooSkewed', { ...OUTAGE, hint: expect.stringContaining('clock') }],
    [404, undefined, LASTING],
  ])('explain %i %s', async (status, code, reason) => {
    proxy.inject({}, { kind: 'status', status, code, body: code ? undefined : '<html><p>Sorry<br></html>' });
    await expectEveryCallToFail(open(), reason);
  });

  it('name the right region', async () => {
    const headers = { 'x-amz-bucket-region': 'eu-north-1' };
    proxy.inject({}, { kind: 'status', status: 301, code: 'PermanentRedirect', headers });
    await expectEveryCallToFail(open(), { ...LASTING, hint: "Set the target's region to eu-north-1." });
  });

  it('name the operation, the place and the cause, after one try', async () => {
    proxy.inject({}, { kind: 'status', status: 503, code: 'SlowDown' });
    await expect(open({ prefix: 'site' }).put('a/b', BYTES)).rejects.toThrow(
      `Could not write s3://${bucket}/site/a/b at ${proxy.endpoint}: the server answered 503 SlowDown (Scripted fault).`,
    );
    expect(proxy.requests).toHaveLength(1);
  });

  it('hold no credential, even where the server repeats them', async () => {
    const secrets = [server.accessKeyId, server.secretAccessKey, 'session-token-1'];
    const echo = `<Message>${secrets.join(' ')}</Message><AWSAccessKeyId>${secrets[0]}</AWSAccessKeyId>`;
    proxy.inject({}, answer(`<Error><Code>InvalidToken</Code>${echo}</Error>`, {}, 400));

    const error = await open({ sessionToken: secrets[2] })
      .get('key')
      .catch((reason: unknown) => reason);

    expect(error).toMatchObject({ code: 'destination_credentials_invalid' });
    for (const secret of secrets)
      expect(inspect(error, { depth: 10, showHidden: true })).not.toContain(secret);
  });
});

describe('connections', () => {
  it('are an outage when they are reset', async () => {
    proxy.inject({}, { kind: 'reset' });
    await expectEveryCallToFail(open(), OUTAGE);
  });

  it('are an outage when they are refused', async () => {
    await proxy.stop();
    await expectEveryCallToFail(open(), { ...OUTAGE, message: expect.stringContaining('ECONNREFUSED') });
  });

  it('are an outage when the host name does not resolve', () => {
    const error = Object.assign(new Error('getaddrinfo ENOTFOUND'), { code: 'ENOTFOUND' });
    expect(s3Error(error, 'read', { ...server.config(bucket), pathStyle: false })).toMatchObject({
      ...OUTAGE,
      hint: expect.stringContaining('pathStyle'),
    });
  });

  it('fail for good on a certificate that is not trusted', async () => {
    const [key, cert] = ['key', 'cert'].map((name) => join(scratch(), name));
    const request = 'req -x509 -newkey ed25519 -nodes -days 1 -subj /CN=127.0.0.1'.split(' ');
    execFileSync('openssl', [...request, '-keyout', key, '-out', cert], { stdio: 'ignore' });
    const host = await listen(https.createServer({ key: readFileSync(key), cert: readFileSync(cert) }));

    const hint = expect.stringContaining('NODE_EXTRA_CA_CERTS');
    await expectEveryCallToFail(open({ endpoint: `https://${host}` }), { ...LASTING, hint });
  });

  it('fail for good when the server does not speak TLS', async () => {
    const storage = open({ endpoint: server.endpoint.replace('http', 'https') });
    await expectEveryCallToFail(storage, { ...LASTING, hint: expect.stringContaining('http://') });
  });

  it('are given up when no answer comes, or an upload is not read', async () => {
    proxy.inject({}, { kind: 'stall' });
    const storage = open({}, { idleMs: 500 });
    const silent = { ...OUTAGE, message: expect.stringContaining('silent') };

    await expectEveryCallToFail(storage, silent);
    await expect(storage.put('pack', PACK)).rejects.toMatchObject(silent);
  });

  it.each(['stall-body', 'cut-body'] as const)(
    'are an outage when a body stops half way: %s',
    async (kind) => {
      proxy.inject({ method: 'GET' }, { kind });
      const storage = open({}, { idleMs: 500 });

      await expect(storage.get('key')).rejects.toMatchObject(OUTAGE);
      await expect(storage.folders('')).rejects.toMatchObject(OUTAGE);
    },
  );

  it('are an outage when an upload is acknowledged before it was sent', async () => {
    const hasty = net.createServer((socket) => {
      socket.on('error', () => undefined).write('HTTP/1.1 200 OK\r\ncontent-length: 0\r\n\r\n');
    });
    const storage = open({ endpoint: `http://${await listen(hasty)}` });
    await expect(storage.put('pack', PACK)).rejects.toMatchObject({
      ...OUTAGE,
      message: expect.stringContaining('before it had the whole upload'),
    });
  });

  it('outlast the idle time while bytes keep coming', async () => {
    vi.useFakeTimers({ toFake: ['setTimeout', 'clearTimeout'] });
    onTestFinished(() => void vi.useRealTimers());
    const asked = Promise.withResolvers<http.ServerResponse>();
    const host = await listen(http.createServer((_, response) => asked.resolve(response)));
    const read = open({ endpoint: `http://${host}` }, { idleMs: 60_000 }).get('key');

    const response = (await asked.promise).writeHead(200, { 'content-length': 5 });
    for (const letter of 'drips') {
      await new Promise((resolve) => response.write(letter, resolve));
      // The client shares this event loop, and has read the byte after a whole turn of it.
      for (let turn = 0; turn < 3; turn++) await new Promise(setImmediate);
      vi.advanceTimersByTime(25_000);
    }
    response.end();

    expect(String(await read)).toBe('drips');
  });

  it.each(['stall', 'stall-body'] as const)('end with the reason of an abort: %s', async (kind) => {
    const rule = proxy.inject({}, { kind });
    const abort = new AbortController();
    const read = open({}, { idleMs: 600_000 }).get('key', { signal: abort.signal });

    await rule.whenFired();
    if (kind === 'stall-body') await open({ endpoint: server.endpoint }).get('key');
    abort.abort(new Error('cancelled'));

    await expect(read).rejects.toBe(abort.signal.reason);
  });

  it('carry on when a stall ends in time', async () => {
    const rule = proxy.inject({ method: 'PUT' }, { kind: 'stall' });
    const put = open().put('pack', PACK);
    await rule.whenFired();
    rule.clear();

    await put;
    expect(readFileSync(join(folder, 'pack')).equals(PACK)).toBe(true);
  });
});

describe('reading', () => {
  it.each([{}, { 'transfer-encoding': 'chunked' }])(
    'cuts the range out of a whole object: %o',
    async (headers) => {
      proxy.inject({ method: 'GET' }, answer(BYTES, headers));
      const storage = open();

      for (const offset of [0, 70_000, 299_990, 400_000]) {
        const bytes = await storage.get('key', { range: { offset, length: 100_000 } });
        expect(bytes?.equals(BYTES.subarray(offset, offset + 100_000))).toBe(true);
        expect(bytes?.buffer.byteLength).toBe(bytes?.length);
      }
    },
  );

  it.each(['bytes 12-15/100', 'bytes 10-13/100'])('refuses %s for bytes 10 to 19', async (range) => {
    proxy.inject({ method: 'GET' }, answer('four', { 'content-range': range }, 206));
    await expect(open().get('key', { range: { offset: 10, length: 10 } })).rejects.toMatchObject(OUTAGE);
  });

  it('does not take a web page for an object', async () => {
    proxy.inject({}, answer('<html>Sign in</html>', { 'content-type': 'text/html' }));
    await expect(open().get('key')).rejects.toMatchObject(OUTAGE);
    await expect(open().size('key')).rejects.toMatchObject(OUTAGE);
  });

  it("sees changes made on the server's disk", async () => {
    const storage = open();
    expect(await storage.size('key')).toBe(BYTES.length);
    writeFileSync(join(folder, 'key'), 'short');
    await expect.poll(() => storage.size('key'), { timeout: 10_000 }).toBe(5);
    rmSync(join(folder, 'key'));
    await expect.poll(() => storage.size('key'), { timeout: 10_000 }).toBeUndefined();
  });
});

describe('listing', () => {
  const page = (inside: string): string => `<ListBucketResult>${inside}</ListBucketResult>`;
  const entry = (key: string): string => `<Contents><Key>${key}</Key><Size>0</Size></Contents>`;
  const [MORE, LAST] = ['true', 'false'].map((value) => `<IsTruncated>${value}</IsTruncated>`);

  it('follows the pages to the end, and fails if a later one does', async () => {
    const keys = Array.from({ length: 1100 }, (_, index) => `many/${1000 + index}`);
    mkdirSync(join(folder, 'many'));
    for (const key of keys) writeFileSync(join(folder, key), '');
    const list = (): Promise<string[]> => Array.fromAsync(open().list('many/'), ({ key }) => key);

    expect((await list()).sort()).toEqual(keys);

    proxy.inject({ query: /continuation-token/ }, { kind: 'status', status: 500 });
    await expect(list()).rejects.toMatchObject(OUTAGE);
  });

  it.each([
    ['is truncated and has no token', page(MORE + entry('a/1'))],
    ['repeats its token', page(`${MORE}<NextContinuationToken>t</NextContinuationToken>`)],
    ['is cut off', page(LAST + entry('a/1') + entry('a/2')).slice(0, -25)],
    ['lacks only its last tag', `<ListBucketResult>${LAST}${entry('a/1')}`],
    ['is a web page', '<html><body>Welcome</body></html>'],
    ['is empty', ''],
    ['is an error', '<Error><Code>InternalError</Code></Error>'],
    ['ignores the prefix', page(LAST + entry('b/1'))],
    ['gives no size', page(`${LAST}<Contents><Key>a/1</Key></Contents>`)],
  ])('fails on a page that %s', async (_, body) => {
    proxy.inject(LISTING, answer(body));
    await expect(Array.fromAsync(open().list('a/'))).rejects.toMatchObject(OUTAGE);
    await expect(open().folders('a/')).rejects.toMatchObject(OUTAGE);
  });

  it('leaves out the markers that consoles make for folders', async () => {
    proxy.inject(LISTING, answer(page(LAST + entry('a/') + entry('a/b/') + entry('a/b/1'))));
    expect(await Array.fromAsync(open().list('a/'))).toEqual([{ key: 'a/b/1', size: 0 }]);
  });
});

it('fails a test whose scripted fault never fired', async () => {
  const other = await startFaultProxy(server);
  other.inject({ method: 'PUT', path: /packs/ }, { kind: 'reset' });
  await expect(other.stop()).rejects.toThrow('never fired: reset on PUT /packs/');
});
