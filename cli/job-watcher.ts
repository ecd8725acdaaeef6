import { HoldfastError, hasCode } from '../domain/errors.ts';
import { isOpen, type Job } from '../domain/job.ts';
import type { ApiClient } from './api-client.ts';
import { pause } from './interrupts.ts';
import { notice, showStatusLine } from './output.ts';
import { progressBar } from './progress-bar.ts';
import type { Session } from './session.ts';

/** Short jobs are noticed at once, and long ones cost the server little. */
const FIRST_POLL_MS = 50;
const LAST_POLL_MS = 250;
const POLL_GROWTH = 1.1;

/** Long enough for a server to be restarted. Its jobs carry on when it is back. */
export const OUTAGE_PATIENCE_MS = 120_000;

/** For calls that the first Ctrl-C must not cut off: it needs their answers to cancel the jobs. */
export function jobApi({ api, interrupts }: Session): ApiClient {
  return api.with({ signal: interrupts.second, patienceMs: OUTAGE_PATIENCE_MS });
}

/** Asks a job to stop. False if it has ended already. */
export async function requestCancel(api: ApiClient, id: string): Promise<boolean> {
  try {
    await api.post(`/jobs/${id}/cancel`);
    return true;
  } catch (error) {
    if (hasCode(error, 'job_already_ended')) return false;
    throw error;
  }
}

export function pollDelay(round: number): number {
  return Math.min(FIRST_POLL_MS * POLL_GROWTH ** round, LAST_POLL_MS);
}

/** Waits for jobs and for all that follows from them. Gives them as they ended, these first. */
export function waitForJobs(session: Session, jobs: readonly Job[]): Promise<Job[]> {
  return new JobWatcher(session, jobs).wait();
}

class JobWatcher {
  readonly #session: Session;
  readonly #api: ApiClient;
  readonly #jobs: Map<string, Job>;
  /** Still open, or not yet asked for what follows from them. */
  readonly #unsettled: Set<string>;
  readonly #cancelled = new Set<string>();

  constructor(session: Session, jobs: readonly Job[]) {
    this.#session = session;
    this.#api = jobApi(session);
    this.#jobs = new Map(jobs.map((job) => [job.id, job]));
    this.#unsettled = new Set(this.#jobs.keys());
  }

  async wait(): Promise<Job[]> {
    const { first, second, hangUp } = this.#session.interrupts;
    try {
      for (let round = 0; ; round++) {
        // A dropped SSH connection is no reason to give up a backup that a server can finish.
        if (!this.#session.temporary) hangUp.throwIfAborted();
        second.throwIfAborted();
        if (first.aborted) await this.#cancel();

        if (await this.#refresh()) round = 0;
        if (this.#unsettled.size === 0) return [...this.#jobs.values()];
        this.#showProgress();
        await pause(pollDelay(round), second);
      }
    } catch (error) {
      throw error instanceof HoldfastError ? this.#leftOpen(error) : error;
    } finally {
      showStatusLine('');
    }
  }

  /** True if it found new jobs. The loop takes those in too, as a set's iterator sees what is added. */
  async #refresh(): Promise<boolean> {
    const known = this.#jobs.size;
    for (const id of this.#unsettled) {
      const job = await this.#api.get<Job>(`/jobs/${id}`);
      this.#jobs.set(id, job);
      if (isOpen(job.status)) continue;

      // A follow-up's row exists before its parent ends, so one look after the end finds them all.
      const { items } = await this.#api.list<Job>('/jobs', { parentJobId: id });
      for (const followUp of items.toReversed().filter((item) => !this.#jobs.has(item.id))) {
        this.#jobs.set(followUp.id, followUp);
        this.#unsettled.add(followUp.id);
      }
      this.#unsettled.delete(id);
    }
    return this.#jobs.size > known;
  }

  async #cancel(): Promise<void> {
    if (this.#cancelled.size === 0) notice('Cancelling. Press Ctrl-C again to stop waiting for that.');
    for (const id of this.#unsettled.difference(this.#cancelled)) {
      await requestCancel(this.#api, id);
      this.#cancelled.add(id);
    }
  }

  #showProgress(): void {
    const open = [...this.#jobs.values()].filter((job) => isOpen(job.status));
    const shown = open.find((job) => job.status === 'running') ?? open[0];
    if (!shown) return;
    showStatusLine(
      progressBar(open.length > 1 ? `${shown.kind} (+${open.length - 1})` : shown.kind, shown.progress),
    );
  }

  #leftOpen(cause: HoldfastError): HoldfastError {
    const [id = ''] = this.#unsettled;
    const hint = `Job ${id} may not have ended. Check with: ${this.#session.commandLine('job', id)}`;
    return new HoldfastError(cause.code, cause.message, { hint, cause });
  }
}
