import { join } from 'node:path';
import { text } from 'node:stream/consumers';
import { expect, it } from 'vitest';
import { eventually } from '../support/holdfast.ts';
import { installation } from '../support/installation.ts';
import { processesIn } from '../support/processes.ts';
import { writeTree } from '../support/trees.ts';
import { useS3 } from '../support/use-s3.ts';

const FAILING = { NODE_OPTIONS: `--import="${join(import.meta.dirname, 'support/fail-workers.ts')}"` };
const s3 = useS3();

it('fails a command that waits for a job, and names that job', async () => {
  const holdfast = installation({ ...s3.env(), ...FAILING });
  writeTree(join(holdfast.folder, 'source'), { file: 'text' });
  const held = s3.hold();
  const command = holdfast.spawn(['backup', 'source', '--to', 's3://bucket', '--json']);
  const printed = text(command.stdout);
  await held.whenFired();

  command.kill('SIGUSR2');

  expect(await command.exited).toBe(1);
  expect(JSON.parse(await printed).error).toEqual({
    code: 'internal',
    message: 'A worker has failed: Permission denied',
    hint: expect.stringMatching(/holdfast job \w{26}/),
  });
  expect(processesIn(holdfast.folder)).toEqual([]);
});

it('ends `up`, so that whatever supervises it can start it again', async () => {
  const holdfast = installation(FAILING);
  const server = await holdfast.serve();

  server.kill('SIGUSR2');

  expect(await server.exited).toBe(1);
  await eventually(() => expect(holdfast.output).toContain('A worker has failed: Permission denied'));
  expect(processesIn(holdfast.folder)).toEqual([]);
});
