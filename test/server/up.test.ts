import { once } from 'node:events';
import { statSync } from 'node:fs';
import { createServer } from 'node:net';
import { join } from 'node:path';
import { createInterface } from 'node:readline';
import { afterAll, beforeAll, describe, expect, it, onTestFinished } from 'vitest';
import { eventually, Holdfast, type Server } from '../support/holdfast.ts';
import { idle, installation, killHard, pressCtrlC } from '../support/installation.ts';
import { processesIn, processIn } from '../support/processes.ts';
import { useS3 } from '../support/use-s3.ts';

const s3 = useS3();

describe('a running server', () => {
  const holdfast = new Holdfast();
  let server: Server;
  beforeAll(async () => {
    server = await holdfast.serve();
    await s3.policy(holdfast, 'home');
  });
  afterAll(() => holdfast.destroy());

  it('tells clients where it is, in files that only its user can read', () => {
    expect(holdfast.client).toMatchObject({
      url: server.url,
      token: expect.stringMatching(/^hf_.{43}$/),
      temporalAddress: expect.stringMatching(/^127\.0\.0\.1:\d+$/),
    });
    const modeOf = (name) => statSync(join(holdfast.dataDir, name)).mode & 0o777;
    expect(['.', 'client.json', 'catalog.key', 'recovery.key'].map(modeOf)).toEqual([
      0o700, 0o600, 0o600, 0o600,
    ]);
  });

  it('serves the Temporal UI, which finds a backup by its policy', async () => {
    await holdfast.job('/policies/home/backups');
    const [, ui] = /Temporal UI +(\S+)/.exec(holdfast.output);
    expect(await (await fetch(ui)).text()).toMatch(/<html/i);

    const query = new URLSearchParams({ query: 'HoldfastPolicy = "home"' });
    await eventually(async () => {
      const reply = await fetch(`${ui}/api/v1/namespaces/default/workflows?${query}`);
      expect(await reply.text()).toContain('backup/default/home/local');
    });
  });

  it('refuses a second `up` on its folder, and goes on', async () => {
    const second = await holdfast.run(['up', '--port', '0']);
    expect(second.code).toBe(1);
    expect(second.stderr).toContain(`already running on ${holdfast.dataDir}, at ${server.url}`);
    expect((await fetch(`${server.url}/ready`)).status).toBe(200);
  });

  it('has a named port reported as taken, before anything is started', async () => {
    const other = installation();
    const { port } = new URL(server.url);
    const { code, stderr } = await other.run(['up', '--port', port]);
    expect(code).toBe(1);
    expect(stderr).toContain(`Cannot listen on port ${port} of 127.0.0.1: another program is using it`);
    expect(() => statSync(join(other.dataDir, 'postgres'))).toThrow('ENOENT');
  });

  it('shares nothing with a second installation, which moves on from the usual port', async () => {
    // If the bind fails, something else has the port, which serves as well.
    const squatter = createServer((socket) => socket.destroy()).listen(8460, '127.0.0.1');
    await once(squatter, 'listening').catch(() => undefined);
    onTestFinished(() => void squatter.close());

    const other = installation();
    const [banner] = await once(createInterface({ input: other.spawn(['up']).stdout }), 'line');

    expect(banner).toBe(`Holdfast is ready at ${other.client.url} (port 8460 was taken)`);
    expect(other.client.temporalAddress).not.toBe(holdfast.client.temporalAddress);
    expect((await other.ok('GET', '/policies')).items).toEqual([]);
    const headers = { Authorization: `Bearer ${other.client.token}` };
    expect((await fetch(`${server.url}/api/v1/jobs`, { headers })).status).toBe(401);
  });

  it.each([
    { name: 'PostgreSQL', mark: 'listen_addresses' },
    { name: 'Temporal', mark: 'start-dev' },
  ])('finishes a backup under which $name is killed', async ({ name, mark }) => {
    await idle(holdfast);
    const policy = `without-${name.toLowerCase()}`;
    await s3.policy(holdfast, policy);
    const held = s3.hold();
    const command = holdfast.json(['backup', policy]);
    await held.whenFired();

    process.kill(processIn(holdfast.dataDir, mark), 'SIGKILL');
    held.clear();

    expect(await command).toMatchObject({
      code: 0,
      jobs: [{ status: 'succeeded' }, { status: 'succeeded' }],
    });
    expect(holdfast.output).toContain(`${name} is running again`);
  });
});

it.each([
  {
    how: 'Ctrl-C',
    async stop(holdfast, server) {
      expect(await pressCtrlC(server)).toBe(0);
      expect(processesIn(holdfast.folder)).toEqual([]);
    },
  },
  { how: 'kill -9', stop: killHard },
])('leaves no child after $how in a backup, which the next start finishes', async ({ how, stop }) => {
  const holdfast = installation();
  const server = await holdfast.serve();
  const { token } = holdfast.client;
  const policy = how.replace(' ', '').toLowerCase();
  await s3.policy(holdfast, policy);
  const held = s3.hold();
  const { jobs } = await holdfast.ok('POST', `/policies/${policy}/backups`);
  await held.whenFired();

  await stop(holdfast, server);
  held.clear();
  await holdfast.serve();

  expect(await holdfast.ended(jobs[0].id)).toMatchObject({ status: 'succeeded', attempt: 2 });
  expect(holdfast.client.token).toBe(token);
  expect(holdfast.output.split('KEEP A COPY OF YOUR RECOVERY KEY')).toHaveLength(2);
  expect(holdfast.output).not.toContain((await holdfast.ok('POST', '/recovery-key/export')).recoveryKey);
});
