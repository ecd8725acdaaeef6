import { join } from 'node:path';
import { DefaultLogger, Runtime, Worker } from '@temporalio/worker';
import { PROJECT } from '../../support/holdfast.ts';

export const HISTORIES = join(PROJECT, 'test/fixtures/histories');

Runtime.install({ logger: new DefaultLogger('ERROR'), shutdownSignals: [] });

/** Replays histories, given as JSON by name, against the built workflows. Returns those that failed. */
export async function replay(histories: Map<string, object>) {
  const results = Worker.runReplayHistories(
    { workflowBundle: { codePath: join(PROJECT, 'dist/workflow-bundle.js') } },
    [...histories].map(([workflowId, history]) => ({ workflowId, history })),
  );
  const all = await Array.fromAsync(results);
  return all.filter(({ error }) => error).map(({ workflowId, error }) => `${workflowId}: ${error.message}`);
}

/** The same history with `change` applied to each string, and to the text inside each payload. */
export function mapText(history: object, change: (text: string, key: string) => string) {
  return JSON.parse(JSON.stringify(history), (key, value) => {
    if (typeof value !== 'string') return value;
    if (key !== 'data') return change(value, key);
    return Buffer.from(change(Buffer.from(value, 'base64').toString(), key)).toString('base64');
  });
}

/** All that can be read in a history, with its payloads decoded. */
export function textOf(history: object) {
  const texts: string[] = [];
  mapText(history, (text) => {
    texts.push(text);
    return text;
  });
  return texts.join('\n');
}

/** Without what tells of the machine that recorded it: host names, paths and ports. */
export function anonymous(history: object) {
  return mapText(history, (text, key) => {
    if (key === 'identity') return 'worker';
    if (key === 'stackTrace') return '';
    return text.replace(/^\d+@.*(-[0-9a-f]{32})$/, 'worker$1').replace(/127\.0\.0\.1:\d+/g, '127.0.0.1');
  });
}
