import { setTimeout as delay } from 'node:timers/promises';
import { isRetryable } from '../../domain/errors.ts';
import type { JobStats, LogLine } from '../../domain/job.ts';
import type { Log, Meter } from '../../engine/run.ts';
import type { ControlPlane, Report } from '../control-plane.ts';

export type News = Omit<Report, 'jobId' | 'attempt' | 'lines' | 'progress' | 'stats'>;

/** Long enough for PostgreSQL to restart, so that hours of work are not done again for want of one write. */
const DELIVERY_TRIES = 60;
const DELIVERY_PAUSE_MS = 1000;

const NO_STATS: JobStats = { files: 0, bytesRead: 0, bytesStored: 0 };

/** Carries an activity's log and figures to the server, one report at a time. */
export class Reporter {
  /** The figures of earlier attempts, which this one adds to. */
  earlier: JobStats = NO_STATS;
  readonly #control: ControlPlane;
  readonly #subject: Pick<Report, 'jobId' | 'attempt'>;
  readonly #meter: Meter;
  readonly #lines: Omit<LogLine, 'id'>[] = [];
  #sending: Promise<void> | undefined;

  constructor(control: ControlPlane, subject: Pick<Report, 'jobId' | 'attempt'>, meter: Meter) {
    this.#control = control;
    this.#subject = subject;
    this.#meter = meter;
  }

  readonly log: Log = (level, message) => {
    this.#lines.push({ time: new Date().toISOString(), level, message });
  };

  /** Best effort: progress never fails a job, and lines that were not taken go with the next report. */
  sendProgress(): void {
    if (!this.#sending) this.#send({}).catch(() => undefined);
  }

  /** For what the job depends on. It waits out a short outage of the server, unless `signal` is aborted. */
  async deliver(news: News, signal: AbortSignal): Promise<void> {
    for (let tries = 1; ; tries++) {
      while (this.#sending) await this.#sending.catch(() => undefined);
      try {
        return await this.#send(news);
      } catch (error) {
        if (!isRetryable(error) || tries === DELIVERY_TRIES || signal.aborted) throw error;
        await delay(DELIVERY_PAUSE_MS, undefined, { signal }).catch(() => undefined);
      }
    }
  }

  #send(news: News): Promise<void> {
    const { stage, files, bytes, totalBytes, bytesRead, bytesStored } = this.#meter;
    const lines = [...this.#lines];
    const report: Report = {
      ...this.#subject,
      ...news,
      lines,
      progress: { stage, files, bytes, totalBytes },
      stats: {
        files,
        bytesRead: this.earlier.bytesRead + bytesRead,
        bytesStored: this.earlier.bytesStored + bytesStored,
      },
    };

    this.#sending = this.#control
      .report(report)
      .then(() => void this.#lines.splice(0, lines.length))
      .finally(() => {
        this.#sending = undefined;
      });
    return this.#sending;
  }
}
