// One server for all of it, since starting one takes longer than any test here.
import { execFileSync, spawn, spawnSync } from 'node:child_process';
import { once } from 'node:events';
import { chmodSync, existsSync, mkdirSync, readdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { get, type IncomingMessage } from 'node:http';
import { join } from 'node:path';
import { buffer, text } from 'node:stream/consumers';
import { beforeAll, describe, expect, it } from 'vitest';
import { eventually, PROJECT } from '../support/holdfast.ts';
import { mount, python } from '../support/system.ts';
import { describeTree, flipByte, noise, writeTree } from '../support/trees.ts';
import { DATA_PACK, objectsOn, useSite } from '../workflows/support/site.ts';

const MIB = 1 << 20;
const TREE_PACK = /\/packs\/tree\//;
const CACHE_TAG = 'Signature: 8a477f597d28d172789f06886806bc55';

const site = useSite();
// Root reads anything, until it gives up these two capabilities.
site.wrapper = ['setpriv', '--bounding-set=-dac_override,-dac_read_search'];

const AWKWARD = String.raw`
os.chdir(sys.argv[1])
for name in [b'r\xe9sum\xe9.doc', b'r\xe8sum\xe8.doc', b'\xff' * 200, b'\x1b[2J\n"x', 'zoë.txt'.encode()]:
    open(name, 'wb').write(name)
os.link(b'\xff' * 200, 'hard'); os.symlink('t' * 300, 'link'); os.mkfifo('pipe')
os.mknod('null', 0o20644, os.makedev(1, 3)); os.mkdir('empty')
with open('holes', 'wb') as f: f.seek(20 << 20); f.write(b'middle'); f.truncate(30 << 20)
os.chown('holes', 4242, 3_000_000_000); os.utime('holes', ns=(0, -157_766_399_500_000_001))
for _ in range(30): os.mkdir('d' * 100); os.chdir('d' * 100)
open('leaf', 'w').write('deep')`;

const urlOf = (route: string, query = {}) =>
  `${site.client.url}/api/v1${route}?${new URLSearchParams(query)}`;
const authorized = () => ({ headers: { Authorization: `Bearer ${site.client.token}` } });
const pathsOf = ({ items }, source: string) => items.map(({ path }) => path.slice(source.length + 1));

async function runForBytes(args: string[]) {
  const child = site.spawn(args);
  const [stdout, stderr, code] = await Promise.all([buffer(child.stdout), text(child.stderr), child.exited]);
  return { stdout, stderr, code };
}

/** The command, as a shell line. */
const shellLine = (...args: string[]) =>
  [process.execPath, join(PROJECT, 'bin/holdfast.js'), ...args].map((word) => `'${word}'`).join(' ');

describe('a point of awkward files', () => {
  let disk: { name: string; folder: string };
  let source: string;
  let id: string;

  beforeAll(async () => {
    disk = await site.disk();
    const policy = await site.policy([disk], {
      files: { 'docs/a.txt': 'a', 'docs/big': noise(9 * MIB), nothing: '' },
    });
    source = policy.source;
    python(AWKWARD, source);
    id = (await policy.backUp()).restorePointId;
  });

  it('is listed with every name in a spelling that cat, restore and rescue take', async () => {
    const listing = await site.json(['ls', id, source]);
    expect(listing.items).toHaveLength(readdirSync(source).length);
    expect(listing.items).toContainEqual(
      expect.objectContaining({ id: `${source}/zoë.txt`, type: 'file', size: 8 }),
    );
    expect(listing.items.find(({ name }) => name === 'holes')).toMatchObject({
      ...{ mode: '0644', uid: 4242, gid: 3_000_000_000, size: 30 * MIB },
      ...{ mtime: '1965-01-01T00:00:00.499Z', mtimeNs: '-157766399500000001' },
    });

    const { path } = listing.items.find(({ name }) => name === 'r\\xe9sum\\xe9.doc');
    expect((await runForBytes(['cat', id, path])).stdout.toString('latin1')).toBe('r\xe9sum\xe9.doc');

    const input = (await site.run(['key', 'export'])).stdout;
    for (const command of [['restore'], ['rescue', 'restore', '--from', disk.folder, '--key-file', '-']]) {
      const to = site.newFolder();
      expect(await site.run([...command, id, '--to', to, '--path', path], { input })).toMatchObject({
        code: 0,
      });
      expect(readdirSync(join(to, source), 'latin1')).toEqual(['r\xe9sum\xe9.doc']);
    }
  });

  it('puts no control character on a terminal, from a name or from content, and no archive', async () => {
    const onTerminal = (...args: string[]) =>
      spawnSync('script', ['-qec', shellLine(...args), '/dev/null'], { env: site.env, encoding: 'utf8' });
    const name = '\\x1b[2J\\x0a"x';
    expect(onTerminal('ls', id, source).stdout).toContain(`${source}/${name}\r\n`);
    expect(onTerminal('cat', id, `${source}/${name}`).stdout).toBe('\\u001b[2J\r\n"x');
    expect(onTerminal('export', id).status).toBe(2);
  });

  it('is searched by name, pattern and type', async () => {
    const find = async (...args: string[]) => pathsOf(await site.json(['find', id, ...args]), source);
    expect(await find('*.TXT', '-i')).toEqual(['docs/a.txt', 'zoë.txt']);
    expect((await site.run(['find', id, '*.{txt,doc}'])).stderr).toContain('Braces are not wildcards');
    expect(await find('*', source, '--type', 'fifo')).toEqual(['pipe']);
    expect(await site.run(['find', id, 'r?sum?.doc', '--paths-only', '--limit', '1'])).toMatchObject({
      code: 0,
      stdout: `${source}/r\\xe8sum\\xe8.doc\n`,
      stderr: expect.stringContaining('Raise --limit'),
    });
  });

  it('comes back whole from its archive', async () => {
    const [folder, file] = [site.newFolder(), join(site.folder, 'whole.tar')];
    mkdirSync(folder);
    expect(await site.json(['export', id, source, '--output', file])).toMatchObject({
      code: 0,
      items: [{ id: source }],
    });
    execFileSync('tar', ['-xpf', file, '-C', folder, '--numeric-owner'], { stdio: 'ignore' });

    expect(describeTree(join(folder, source))).toEqual(describeTree(source));
    expect(readFileSync(file).length).toBeLessThan(10 * MIB);
    expect((await runForBytes(['export', id, source])).stdout.equals(readFileSync(file))).toBe(true);
  });

  it.each(['docs/big', 'holes', 'nothing'])('gives %s with its length', async (name) => {
    const reply = await fetch(
      urlOf(`/restore-points/${id}/content`, { path: join(source, name) }),
      authorized(),
    );
    const original = readFileSync(join(source, name));
    expect(reply.headers.get('content-length')).toBe(String(original.length));
    expect(Buffer.from(await reply.arrayBuffer()).equals(original)).toBe(true);
  });

  it('adds nothing to a download whose --output is standard output', () => {
    const line = `${shellLine('cat', id, `${source}/docs/a.txt`, '-o', '/dev/fd/1')} | cat`;
    expect(spawnSync('sh', ['-c', line], { env: site.env, encoding: 'utf8' }).stdout).toBe('a');
  });

  it('keeps a name in a header as text', async () => {
    const url = urlOf(`/restore-points/${id}/content`, { path: `${source}/\x1b[2J\n"x` });
    expect((await fetch(url, { ...authorized(), method: 'HEAD' })).headers.get('content-disposition')).toBe(
      `attachment; filename="_x1b_2J_x0a_x"; filename*=UTF-8''%5Cx1b%5B2J%5Cx0a%22x`,
    );
  });

  it.each([
    ['files', { path: '/no/such' }, 404, 'does not hold /no/such'],
    ['files', { path: `/${'é'.repeat(30_000)}` }, 404, 'does not hold'],
    ['files', { path: 'SOURCE/link/x' }, 404, 'links are not followed'],
    ['files', { path: 'relative' }, 400, 'absolute'],
    ['files', { path: '/a/../b' }, 400, 'must not contain ..'],
    ['files', { limit: '1001' }, 400, 'at most 1000'],
    ['files', { cursor: 'AAAA' }, 400, 'not from this list'],
    ['files', { target: 'nowhere' }, 404, 'has no copy'],
    ['search', {}, 400, 'pattern'],
    ['diff', { to: '0'.repeat(26) }, 404, 'no restore point'],
    ['content', { path: 'SOURCE/docs' }, 400, 'is a folder'],
    ['content', { path: 'SOURCE/link' }, 400, 'is a link to'],
    ['archive', { path: '/no/such' }, 404, 'does not hold'],
  ])('answers a wrong request for %s with a problem (%#)', async (route, query, status, words) => {
    const filled = Object.entries(query).map(([key, value]) => [key, value.replace('SOURCE', source)]);
    const reply = await fetch(urlOf(`/restore-points/${id}/${route}`, filled), authorized());
    expect([reply.status, reply.headers.get('content-type')]).toEqual([
      status,
      expect.stringContaining('problem+json'),
    ]);
    expect(await reply.text()).toContain(words);
  });

  it('fails on a full disk, and keeps the file that was there', async () => {
    const small = site.newFolder();
    mount(small, 'tmpfs', 'size=64k');
    const file = join(writeTree(small, { kept: 'old' }), 'kept');
    const saved = await site.json(['cat', id, `${source}/docs/big`, '-o', file]);
    expect(saved).toMatchObject({ code: 1, error: { code: 'destination_no_space' } });
    expect([readdirSync(small), readFileSync(file, 'utf8')]).toEqual([['kept'], 'old']);

    const redirected = `${shellLine('cat', id, `${source}/docs/big`)} > ${small}/new`;
    expect(spawnSync('sh', ['-c', redirected], { env: site.env }).status).toBe(1);
  });
});

describe('over time', () => {
  it('diff and history tell what became of a file', async () => {
    const policy = await site.policy([await site.disk()], { files: { file: 'one', other: '' } });
    const file = join(policy.source, 'file');
    const ids: string[] = [];
    const edits = [
      () => {},
      () => writeTree(policy.source, { added: '' }),
      () => writeFileSync(file, 'three'),
      () => chmodSync(file, 0o600),
      () => rmSync(file),
    ];
    for (const edit of edits) {
      edit();
      ids.push((await policy.backUp()).restorePointId);
    }

    expect((await site.run(['diff', ids[0], ids[2]])).stdout).toBe(
      `+ ${policy.source}/added\nM ${file}  (content, mtime)\n`,
    );
    expect((await site.json(['diff', ids[4], ids[0], file])).items).toMatchObject([
      { id: file, change: 'added', before: null, after: { size: 3 } },
    ]);

    const { items } = await site.json(['history', policy.name, file]);
    expect(items).toMatchObject([
      { id: ids[4], change: 'removed', file: null },
      { id: ids[3], change: 'metadata', differences: ['mode'] },
      { id: ids[2], change: 'modified', file: { size: 5 } },
      { id: ids[0], change: 'added', file: { size: 3 } },
    ]);
    expect((await site.json(['history', `${policy.name}/file`])).items).toEqual(items);

    const paged = [];
    for (let cursor = ''; cursor !== null; ) {
      const page = await site.ok(
        'GET',
        `/file-versions?path=${file}&all=true&limit=2${cursor && `&cursor=${cursor}`}`,
      );
      paged.push(...page.items.map(({ change }) => change));
      cursor = page.nextCursor;
    }
    expect(paged).toEqual(['removed', 'metadata', 'modified', 'unchanged', 'added']);
  });

  it('history refuses a host that does not exist', async () => {
    expect((await site.api('GET', '/file-versions?path=/a&host=nosuch')).body).toMatchObject({ status: 404 });
  });

  it('a partial point says so, as its dry run foretold', async () => {
    const policy = await site.policy([await site.disk()], { files: { 'open/file': 'a', secret: 'b' } });
    const secret = join(policy.source, 'secret');
    chmodSync(secret, 0);
    expect(await site.json(['backup', policy.name, '--dry-run', '--show', 'dropped'])).toMatchObject({
      code: 3,
      items: [{ id: secret, verdict: 'unreadable', problem: expect.stringContaining('EACCES') }],
    });
    const id = (await policy.backUp()).restorePointId;

    const warning = expect.stringContaining(
      `is partial: its backup could not read 1 path, including ${secret}`,
    );
    expect(await site.json(['ls', id, policy.source])).toMatchObject({ code: 3, warnings: [warning] });
    expect(await site.run(['export', id])).toMatchObject({ code: 3, stderr: warning });
    expect(await site.run(['cat', id, `${policy.source}/open/file`])).toEqual({
      ...{ code: 0, stdout: 'a' },
      stderr: expect.stringContaining('is partial'),
    });
    expect(await site.run(['cat', id, secret])).toMatchObject({
      code: 2,
      stderr: expect.stringContaining('could not read'),
    });
    expect((await site.ok('GET', `/file-versions?path=${secret}`)).items).toMatchObject([
      { change: 'unreadable' },
    ]);
  });

  it('a missed path is not called removed, even if the point has too many to name it', async () => {
    const names = Array.from({ length: 101 }, (_, at) => `${100 + at}`);
    const files = Object.fromEntries(['open', ...names].map((name) => [name, 'a']));
    const policy = await site.point([await site.disk()], { files });
    for (const name of names) chmodSync(join(policy.source, name), 0);
    const id = (await policy.backUp()).restorePointId;

    const path = join(policy.source, '200');
    expect(await site.ok('GET', `/file-versions?path=${path}`)).toMatchObject({
      items: [{ id, change: 'unknown' }, { change: 'added' }],
      warnings: [expect.stringContaining('is partial')],
    });
    expect((await site.api('GET', `/restore-points/${id}/content?path=${path}`)).body.hint).toContain(
      'partial',
    );
  });
});

it('an archive warns of a file that kept changing, however late in it that comes', async () => {
  const files = { 'a-first': Buffer.alloc(32 * MIB, 'a'), busy: Buffer.alloc(32 * MIB, 'a') };
  const policy = await site.policy([await site.disk()], { files });
  const busy = join(policy.source, 'busy');
  const script =
    'import os, sys\nfile = os.open(sys.argv[1], os.O_WRONLY)\nwhile True: os.write(file, b"x"); os.lseek(file, 0, 0)';
  const writer = spawn('python3', ['-c', script, busy]);
  let id = '';
  try {
    await eventually(async () => {
      id = (await policy.backUp()).restorePointId;
      const { items } = await site.ok('GET', `/restore-points/${id}/files?path=${busy}`);
      expect(items).toMatchObject([{ inconsistent: true }]);
    });
  } finally {
    writer.kill();
  }

  const reply = await fetch(urlOf(`/restore-points/${id}/archive`), { ...authorized(), method: 'HEAD' });
  expect(reply.headers.has('holdfast-warnings')).toBe(false);
  expect(await site.run(['export', id, '-o', '/dev/null'])).toMatchObject({
    code: 3,
    stderr: `Warning: 1 file kept changing during the backup, including ${busy}.\n`,
  });
});

describe('with damage', () => {
  it('another copy steps in, and the damaged one is marked', async () => {
    const [bad, good] = (await Promise.all([site.disk(), site.disk()])).sort((a, b) =>
      a.name < b.name ? -1 : 1,
    );
    const { id, source, copyOn } = await site.point([bad, good]);
    for (const pack of objectsOn(bad, /\/packs\//)) flipByte(pack, 20);

    const { code, stdout, stderr } = await runForBytes(['cat', id, `${source}/a.bin`]);
    expect([code, stdout.equals(readFileSync(`${source}/a.bin`))]).toEqual([0, true]);
    expect(stderr).toMatch(new RegExp(`Note: Target "${bad.name}": .*packs/data`));
    expect([await copyOn(bad), await copyOn(good)]).toMatchObject([
      { verification: 'failed' },
      { verification: 'pending' },
    ]);

    const failure = { code: 1, error: { code: 'restore_corrupt' } };
    expect(await site.json(['ls', id, '--target', bad.name])).toMatchObject(failure);
    expect(await site.json(['history', `${source}/a.bin`, '--target', bad.name])).toMatchObject(failure);
  });

  it('a download that fails midway never looks whole', async () => {
    const disk = await site.disk();
    const policy = await site.point([disk], { files: { a: noise(12 * MIB) } });
    const sound = objectsOn(disk, DATA_PACK);
    writeTree(policy.source, { z: noise(MIB, 'z') });
    const id = (await policy.backUp()).restorePointId;
    for (const pack of objectsOn(disk, DATA_PACK)) if (!sound.includes(pack)) rmSync(pack);

    const reply = await fetch(urlOf(`/restore-points/${id}/archive`), authorized());
    expect(reply.status).toBe(200);
    await expect(reply.arrayBuffer()).rejects.toThrow();
    expect(await site.ok('GET', `/broken-streams/${reply.headers.get('holdfast-stream-id')}`)).toMatchObject({
      code: 'restore_corrupt',
    });

    const piped = await runForBytes(['export', id]);
    expect(piped).toMatchObject({
      code: 1,
      stderr: expect.stringContaining(
        `Cannot read ${policy.source}/z. Part of it is missing or damaged on "${disk.name}"`,
      ),
    });
    expect(piped.stdout.length).toBeGreaterThanOrEqual(8 * MIB);
    expect(spawnSync('tar', ['-t'], { input: piped.stdout }).status).toBe(2);

    const folder = writeTree(site.newFolder(), {});
    const saved = await site.json(['export', id, '-o', join(folder, 'a.tar')]);
    expect(saved).toMatchObject({ code: 1, error: { code: 'restore_corrupt' } });
    expect(readdirSync(folder)).toEqual([]);
  });
});

describe('on S3', () => {
  const threadCount = () => readdirSync(`/proc/${site.server.pid}/task`).length;

  it('browsing reads no content, and a download keeps to the pace of its reader and ends with it', async () => {
    const bucket = await site.bucket();
    const { id, source } = await site.point([bucket], { files: { large: noise(64 * MIB), small: 'small' } });
    const reads = (pattern: RegExp) =>
      bucket.proxy.requests.filter(({ method, path }) => method === 'GET' && pattern.test(path));
    const bytesAsked = () =>
      reads(DATA_PACK).reduce((sum, { headers }) => {
        const [first, last] = headers.range.match(/\d+/g).map(Number);
        return sum + last - first;
      }, 0);

    await site.ok('GET', `/restore-points/${id}/search?pattern=*`);
    expect([reads(TREE_PACK).length, reads(/\/data\//).length]).toEqual([1, 0]);

    const [reply] = (await once(get(urlOf(`/restore-points/${id}/archive`), authorized()), 'response')) as [
      IncomingMessage,
    ];
    await eventually(() => expect(bytesAsked()).toBeGreaterThan(15 * MIB));
    // Time enough for the stalled download to run on, if it would.
    expect((await site.run(['cat', id, `${source}/small`])).stdout).toBe('small');
    const busy = threadCount();
    reply.destroy();

    await eventually(() => expect(threadCount()).toBeLessThan(busy));
    expect(bytesAsked()).toBeLessThan(40 * MIB);
    expect(site.output).not.toContain('A request failed');
  });

  it('an interrupted download leaves no file', async () => {
    const bucket = await site.bucket();
    const { id } = await site.point([bucket], { files: { large: noise(24 * MIB) } });
    const stall = bucket.proxy.inject({ method: 'GET', path: DATA_PACK, after: 5 }, { kind: 'stall' });
    const folder = writeTree(site.newFolder(), {});
    const child = site.spawn(['export', id, '-o', join(folder, 'a.tar')]);
    await stall.whenFired();
    await eventually(() => expect(readdirSync(folder)).toEqual([expect.stringMatching(/\.part$/)]));

    child.kill('SIGINT');
    expect([await child.exited, readdirSync(folder)]).toEqual([1, []]);
    stall.clear();
  });
});

describe('a dry run', () => {
  const catalog = () =>
    Promise.all(
      ['/targets', '/policies', '/jobs', '/restore-points'].map((list) =>
        site.ok('GET', `${list}?limit=1000`),
      ),
    );

  it('names the rule for each path, changes nothing, and lists just what the backup then takes', async () => {
    const source = writeTree(join(site.folder, 'chosen'), {
      ...{ keep: 'kept', 'a.tmp': '', 'node_modules/x': '', 'skip/x': '' },
      ...{ 'cache/CACHEDIR.TAG': CACHE_TAG, 'cache/x': '' },
    });
    mount(join(source, 'mount'));
    writeTree(source, { 'mount/x': '' });
    const command = ['backup', source, '--to', join(source, 'target')];
    const rules = ['--exclude', '*.tmp', '--exclude-path', 'chosen/skip', '--exclude-template', 'developer'];
    const first = [...command, ...rules, '--exclude-caches', '--one-file-system', '--no-verify'];
    const rulesOf = ({ items }) =>
      items.flatMap(({ path, rule }) => (rule ? `${path.slice(source.length)}: ${rule}` : []));

    const before = await catalog();
    const dry = await site.json([...first, '--dry-run']);
    expect(rulesOf(dry)).toEqual([
      '/a.tmp: pattern *.tmp',
      '/cache: CACHEDIR.TAG',
      '/mount: another file system',
      '/node_modules: template developer: node_modules/',
      '/skip: excluded path',
    ]);
    expect(await catalog()).toEqual(before);
    expect(existsSync(join(source, 'target'))).toBe(false);

    const id = (await site.json(first)).jobs[0].restorePointId;
    const { files, bytes } = await site.ok('GET', `/restore-points/${id}`);
    const taken = dry.items.filter(({ verdict }) => verdict !== 'dropped');
    expect(dry).toMatchObject({ code: 0, totals: { files, bytes, dropped: 5 } });
    expect(pathsOf(await site.json(['ls', id, '-R']), '')).toEqual(pathsOf({ items: taken }, ''));

    const again = await site.run([...command, '--dry-run', '--show', 'dropped', '--no-exclude-path']);
    expect(again.stdout).toContain(
      `- ${source}/a.tmp  (pattern *.tmp)\n- ${source}/cache/*  (CACHEDIR.TAG)\n`,
    );
    expect(again.stdout).toContain(`- ${source}/target  (a target`);
    expect(again.stdout).toContain('would take 3 files');
  });

  it('lists more paths than one batch or one page holds', async () => {
    const names = Array.from({ length: 2100 }, (_, at) => `${1000 + at}`);
    const { name, id, source } = await site.point([await site.disk()], {
      files: Object.fromEntries(names.map((each) => [each, ''])),
    });
    expect(pathsOf(await site.json(['backup', name, '--dry-run']), source).filter(Boolean)).toEqual(names);
    expect(pathsOf(await site.json(['ls', id, source]), source)).toEqual(names);
  });

  it('fails as the backup would on a source that was emptied', async () => {
    const { name, source } = await site.point([await site.disk()], { files: { file: '' } });
    rmSync(join(source, 'file'));
    expect(await site.json(['backup', name, '--dry-run'])).toMatchObject({
      code: 1,
      error: { code: 'source_unavailable' },
    });
  });

  it('needs a policy or a source', async () => {
    expect((await site.api('POST', '/dry-runs', {})).body).toMatchObject({
      status: 400,
      code: 'invalid_request',
    });
  });
});
