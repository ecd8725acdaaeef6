import type { Worker, WorkerOptions } from 'node:worker_threads';
import { beforeEach, describe, expect, it, vi } from 'vitest';
import { THREAD_COUNT } from '../../engine/threads/crew.ts';
import { eventually } from '../support/holdfast.ts';
import { writeTree } from '../support/trees.ts';
import { Repository } from './repository.ts';

const system = vi.hoisted(() => ({ threadsLeft: 0, running: new Set<Worker>() }));

// Node throws like this when a limit on tasks, such as a container's, has been reached.
vi.mock('node:worker_threads', async (importOriginal) => {
  const real = await importOriginal<typeof import('node:worker_threads')>();
  class ScarceWorker extends real.Worker {
    constructor(file: URL, options: WorkerOptions) {
      if (system.threadsLeft-- <= 0) throw new Error('EAGAIN');
      super(file, options);
      system.running.add(this);
      this.once('exit', () => system.running.delete(this));
    }
  }
  return { ...real, Worker: ScarceWorker };
});

function withOneFile(): Repository {
  const repository = new Repository();
  writeTree(repository.source, { file: 'content' });
  return repository;
}

const allThreadsEnd = (): Promise<void> => eventually(() => expect(system.running.size).toBe(0));

beforeEach(() => {
  system.threadsLeft = Number.POSITIVE_INFINITY;
  system.running.clear();
});

describe('a thread that cannot start', () => {
  it.each([0, 1, THREAD_COUNT])('fails a backup that has started %i, and ends those', async (threads) => {
    system.threadsLeft = threads;

    await expect(withOneFile().backup()).rejects.toThrow('EAGAIN');
    await allThreadsEnd();
  });

  it('fails a restore, and ends its other threads', async () => {
    const repository = withOneFile();
    const point = await repository.backup();
    system.threadsLeft = THREAD_COUNT - 1;

    await expect(repository.restore(point)).rejects.toThrow('EAGAIN');
    await allThreadsEnd();
  });
});
