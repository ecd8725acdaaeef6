import { join } from 'node:path';
import { afterAll, beforeAll, onTestFinished } from 'vitest';
import { type FaultProxy, startFaultProxy } from './fault-proxy.ts';
import type { Holdfast } from './holdfast.ts';
import { type S3Server, startS3Server } from './s3-server.ts';
import { writeTree } from './trees.ts';

export const PACKS = { method: 'PUT', path: /\/packs\// } as const;

/** An S3 server for the whole file, behind a proxy that can hold a backup in the middle of its uploads. */
export function useS3() {
  const s3 = {} as { server: S3Server; proxy: FaultProxy };
  beforeAll(async () => {
    s3.server = await startS3Server();
    s3.proxy = await startFaultProxy(s3.server);
  });
  afterAll(async () => {
    await s3.proxy.stop().finally(() => s3.server.stop());
  });

  return Object.assign(s3, {
    /** The variables with which the command line reaches it. */
    env: () => ({
      AWS_ENDPOINT_URL: s3.proxy.endpoint,
      AWS_ACCESS_KEY_ID: s3.server.accessKeyId,
      AWS_SECRET_ACCESS_KEY: s3.server.secretAccessKey,
    }),

    /** Holds every pack until the rule is cleared, or the test ends. */
    hold() {
      const rule = s3.proxy.inject(PACKS, { kind: 'stall' });
      onTestFinished(() => rule.clear());
      return rule;
    },

    /** Makes a source, a target and a policy, all of this name. Returns the source. */
    async policy(holdfast: Holdfast, name: string, settings = {}) {
      const source = writeTree(join(holdfast.folder, name), { file: name });
      await holdfast.ok('POST', '/apply', {
        targets: [{ name, ...s3.proxy.config(name) }],
        policies: [{ name, source: { type: 'files', paths: [source] }, targets: [name], ...settings }],
      });
      return source;
    },
  });
}
