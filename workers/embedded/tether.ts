import { type ChildProcess, spawn } from 'node:child_process';

/**
 * Signals a child's process group when this process dies, even by SIGKILL. A shell waits on a pipe
 * that only our death closes. It is dismissed when the child exits, before that pid can be reused.
 * Resolves once the shell is gone too.
 */
export function tether(child: ChildProcess, signal: NodeJS.Signals): Promise<void> {
  if (child.pid === undefined) return Promise.resolve();

  const script = `read _; kill -s ${signal.replace('SIG', '')} -- -${child.pid}`;
  const shell = spawn('/bin/sh', ['-c', script, 'holdfast-tether'], {
    cwd: '/',
    env: {},
    detached: true,
    stdio: ['pipe', 'ignore', 'ignore'],
  });
  child.once('exit', () => shell.kill('SIGKILL'));

  // Without the shell, a child that outlives us is still ended by the next start.
  return new Promise((resolve) => shell.once('exit', () => resolve()).once('error', () => resolve()));
}
