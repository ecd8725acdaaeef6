import { addAbortListener } from 'node:events';
import { messageOf } from '../../domain/errors.ts';
import { Child } from './child.ts';
import { killOrphans } from './orphans.ts';
import type { Service } from './service.ts';

/** Long enough for crash recovery on a slow disk. It only catches a hang. */
const START_MINUTES = 5;

/** Starts a server once, and resolves when it answers. If it does not, nothing of it is left running. */
export async function launch<Ports>(
  service: Service<Ports>,
  ports: Ports,
  signal: AbortSignal,
): Promise<Child> {
  await killOrphans(service.owns);
  await service.prepare();
  signal.throwIfAborted();

  const child = new Child(service.command(ports));
  const settled = new AbortController();
  const problem = await Promise.race([
    child
      .prints(service.listeningText)
      .then(() => service.confirm(ports, settled.signal))
      .catch((error: unknown) => `started, but could not be used (${messageOf(error)})`),
    child.ended.then((exit) => `${exit.description} while starting`),
    interruption(signal, settled.signal),
  ]);
  settled.abort();
  if (!problem) return child;

  await child.stop();
  await killOrphans(service.owns);
  signal.throwIfAborted();
  throw child.failure(problem);
}

/** Resolves with the reason to stop waiting, unless the start has settled first. */
function interruption(signal: AbortSignal, settled: AbortSignal): Promise<string> {
  return new Promise((resolve) => {
    const timer = setTimeout(
      resolve,
      START_MINUTES * 60_000,
      `did not start within ${START_MINUTES} minutes`,
    );
    const listener = addAbortListener(signal, () => resolve('was interrupted'));

    addAbortListener(settled, () => {
      clearTimeout(timer);
      listener[Symbol.dispose]();
    });
  });
}
