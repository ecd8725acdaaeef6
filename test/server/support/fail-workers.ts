// Loaded into the product with --import. A real worker gives up only after a minute of refused polls.
import { once } from 'node:events';
import { isMainThread } from 'node:worker_threads';

if (isMainThread) {
  const { Worker } = await import('@temporalio/worker');
  const { run } = Worker.prototype;
  const asked = once(process, 'SIGUSR2');
  Worker.prototype.run = function () {
    return Promise.race([run.call(this), asked.then(() => Promise.reject(new Error('Permission denied')))]);
  };
}
