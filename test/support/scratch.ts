import { execFileSync } from 'node:child_process';
import { mkdtempSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { onTestFinished } from 'vitest';

export function makeFolder() {
  return mkdtempSync(join(tmpdir(), 'holdfast-test-'));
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
