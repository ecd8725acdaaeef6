// A job that is running during an upgrade is replayed by the new code. These histories stand for such jobs.
// If one fails, guard the change to the workflow with `patched`. histories.test.ts says how to record more.
import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import * as workflows from '../../workflows/index.ts';
import { HISTORIES, mapText, replay } from './support/histories.ts';

const recorded = new Map(
  readdirSync(HISTORIES).map((name) => [name, JSON.parse(readFileSync(join(HISTORIES, name), 'utf8'))]),
);

test('every recorded history replays', async () => {
  expect(await replay(recorded)).toEqual([]);
});

test('every workflow has a recorded history', () => {
  const types = [...recorded.values()].map(
    ({ events }) => events[0].workflowExecutionStartedEventAttributes.workflowType.name,
  );
  expect(new Set(types)).toEqual(new Set(Object.keys(workflows)));
});

test('a history in which a workflow took another step does not replay', async () => {
  const changed = mapText(recorded.get('backup.json'), (text) =>
    text === 'signManifest' ? 'otherStep' : text,
  );
  expect(await replay(new Map([['changed', changed]]))).toEqual([expect.stringContaining('otherStep')]);
});
