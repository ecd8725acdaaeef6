import { readFileSync } from 'node:fs';
import { join } from 'node:path';

/** The compiled code is one folder deeper than the source. */
export const PACKAGE_ROOT = join(import.meta.dirname, import.meta.filename.endsWith('.ts') ? '..' : '../..');

export function packageVersion(): string {
  const manifest: { version: string } = JSON.parse(readFileSync(join(PACKAGE_ROOT, 'package.json'), 'utf8'));
  return manifest.version;
}
