import { execFileSync } from 'node:child_process';
import { mkdirSync, mkdtempSync, realpathSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { dirname, join } from 'node:path';
import { onTestFinished } from 'vitest';

export function makeFolder() {
  return realpathSync(mkdtempSync(join(tmpdir(), 'holdfast-test-')));
}

/** Removes read-only folders and paths past PATH_MAX too, which `fs.rm` cannot. */
export function removeFolder(folder) {
  execFileSync('sh', ['-c', 'chmod -R u+rwX "$1"; rm -rf "$1"', 'sh', folder], { stdio: 'ignore' });
}

/** A folder that lasts as long as the current test. */
export function scratch() {
  const folder = makeFolder();
  onTestFinished(() => removeFolder(folder));
  return folder;
}

export function writeScript(path: string, body: string) {
  mkdirSync(dirname(path), { recursive: true });
  writeFileSync(path, `#!/bin/sh\n${body}\n`, { mode: 0o755 });
  return path;
}
