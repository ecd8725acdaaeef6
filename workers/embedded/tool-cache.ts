import { createHash } from 'node:crypto';
import { createReadStream, existsSync } from 'node:fs';
import { chmod, mkdir, mkdtemp, readdir, rename, rm, stat } from 'node:fs/promises';
import { dirname, join } from 'node:path';
import { HoldfastError, messageOf } from '../../domain/errors.ts';
import { cacheDir } from './cache-dir.ts';
import { syncPath } from './durable-files.ts';
import type { Architecture, PinnedTool } from './pinned-tool.ts';
import { downloadTool } from './tool-download.ts';

const SCRATCH_PREFIX = '.download-';
/** Far longer than any download, so that the folder of one still running is never swept. */
const SCRATCH_ABANDONED_MS = 24 * 60 * 60 * 1000;

/** Where the tool is once installed. Nothing but a whole, checked file ever gets this name. */
export function cachedToolPath(tool: PinnedTool): string {
  return join(cacheDir(), `${tool.name}-${tool.version}-${process.arch}`, tool.name);
}

/**
 * Returns the tool's path in the cache, downloading it first if need be. There is no lock to go
 * stale: processes that race each work in a folder of their own, and rename the same bytes into place.
 */
export async function installTool(tool: PinnedTool, signal?: AbortSignal): Promise<string> {
  const path = cachedToolPath(tool);
  if (existsSync(path)) return path;

  try {
    await downloadInto(path, tool, signal);
    return path;
  } catch (cause) {
    signal?.throwIfAborted();
    const message = `Could not install ${tool.name} ${tool.version} in ${cacheDir()}: ${messageOf(cause)}`;
    throw new HoldfastError('startup_failed', message, { hint: tool.hint, cause });
  }
}

async function downloadInto(path: string, tool: PinnedTool, signal?: AbortSignal): Promise<void> {
  const architecture = currentArchitecture();
  const folder = dirname(path);
  await mkdir(folder, { recursive: true });
  await sweepAbandonedDownloads(folder);

  const scratch = await mkdtemp(join(folder, SCRATCH_PREFIX));
  try {
    const executable = await downloadTool({ tool, architecture, folder: scratch, signal });
    await checkHash(executable, tool.sha256[architecture]);
    await chmod(executable, 0o755);
    await syncPath(executable);
    await rename(executable, path);
  } finally {
    await rm(scratch, { recursive: true, force: true });
  }
}

function currentArchitecture(): Architecture {
  if (process.arch === 'x64' || process.arch === 'arm64') return process.arch;
  throw new Error(`there is no build for ${process.arch}`);
}

async function checkHash(path: string, expected: string): Promise<void> {
  const hash = createHash('sha256');
  for await (const piece of createReadStream(path, { highWaterMark: 1 << 20 })) hash.update(piece);

  const actual = hash.digest('hex');
  if (actual !== expected) throw new Error(`the download has SHA-256 ${actual}, not the pinned ${expected}`);
}

async function sweepAbandonedDownloads(folder: string): Promise<void> {
  for (const name of await readdir(folder)) {
    if (!name.startsWith(SCRATCH_PREFIX)) continue;

    const path = join(folder, name);
    const stats = await stat(path).catch(() => undefined);
    if (stats && Date.now() - stats.mtimeMs > SCRATCH_ABANDONED_MS) {
      await rm(path, { recursive: true, force: true });
    }
  }
}
