import { Counter, collectDefaultMetrics, Gauge, Histogram, Registry } from 'prom-client';
import type { JobEnd } from '../../activities/observer.ts';
import type { Gauges } from '../../db/health.ts';
import type { EndStatus, JobKind } from '../../domain/job.ts';
import type { Settings } from '../../domain/settings.ts';

const DURATION_BUCKETS = [1, 5, 15, 30, 60, 120, 300, 600, 1800, 3600, 7200];

const STATUS_LABELS: Record<EndStatus, string | undefined> = {
  succeeded: 'success',
  warning: 'success',
  failed: 'failed',
  interrupted: 'cancelled',
  skipped: undefined,
};

/** The metrics of one process, in a registry of their own. A scrape reads only what is in memory. */
export class Metrics {
  readonly #registry = new Registry();
  #compat: Settings['compat'] = 'none';

  readonly #taskRuns = new Counter(this.#named('task_run_total', 'Backups ended', ['status', 'task_type']));
  readonly #taskBytes = new Counter(
    this.#named('task_bytes_total', 'Bytes that backups stored', ['task_type']),
  );
  readonly #taskRunning = new Gauge(this.#named('task_running', 'Backups now reading in this process', []));
  readonly #taskDuration = new Histogram({
    ...this.#named('task_run_duration_seconds', 'How long backups took', ['task_type']),
    buckets: DURATION_BUCKETS,
  });
  readonly #otherRuns: Record<Exclude<JobKind, 'backup'>, Counter> = {
    verification: new Counter(this.#named('verify_run_total', 'Verifications ended', ['status'])),
    restore: new Counter(this.#named('restore_run_total', 'Restores ended', ['status'])),
    replication: new Counter(this.#named('replication_run_total', 'Replications ended', ['status'])),
  };
  readonly #storageUsed = new Gauge(
    this.#named('storage_used_bytes', 'Bytes held on a target', ['target_name', 'target_type']),
  );
  readonly #nodeOnline = new Gauge(
    this.#named('node_online', '1 if the node is online', ['node_name', 'role']),
  );
  readonly #slaBreaches = new Gauge(
    this.#named('sla_breach_tasks', 'Enabled policies that miss their RPO', []),
  );

  constructor(version: string) {
    new Gauge(this.#named('app_info', 'Always 1, with the version', ['version'])).set({ version }, 1);
    collectDefaultMetrics({ register: this.#registry });

    // A series that first appears at 1 shows no increase, so an alert would miss the first failure.
    for (const status of ['success', 'failed', 'cancelled']) {
      this.#taskRuns.inc({ status, task_type: 'files' }, 0);
      for (const counter of Object.values(this.#otherRuns)) counter.inc({ status }, 0);
    }
    this.#taskBytes.inc({ task_type: 'files' }, 0);
    this.#taskDuration.zero({ task_type: 'files' });
  }

  jobEnded({ kind, sourceType, seconds, stats, ...end }: JobEnd): void {
    const status = STATUS_LABELS[end.status];
    if (status === undefined) return;
    if (kind !== 'backup') {
      this.#otherRuns[kind].inc({ status });
      return;
    }

    const type = { task_type: sourceType };
    this.#taskRuns.inc({ status, ...type });
    this.#taskDuration.observe(type, seconds);
    this.#taskBytes.inc(type, stats.bytesStored);
  }

  backupRunning(): Disposable {
    this.#taskRunning.inc();
    return { [Symbol.dispose]: () => this.#taskRunning.dec() };
  }

  /** Replaces all that comes from the catalog, so whatever was deleted there is dropped here. */
  refresh({ targets, nodes, breachedPolicies }: Gauges, { compat }: Settings): void {
    this.#compat = compat;
    this.#slaBreaches.set(breachedPolicies);

    this.#storageUsed.reset();
    for (const { name, type, usedBytes } of targets)
      this.#storageUsed.set({ target_name: name, target_type: type }, usedBytes);
    this.#nodeOnline.reset();
    for (const { name, role, online } of nodes)
      this.#nodeOnline.set({ node_name: name, role }, Number(online));
  }

  /** Renaming here lets the setting change without a restart, and without resetting a counter. */
  async render(): Promise<string> {
    const text = await this.#registry.metrics();
    if (this.#compat === 'none') return text;
    return text
      .replace(/^(# \w+ )?holdfast_/gm, '$1backupx_')
      .replaceAll('task_type="files"', 'task_type="file"');
  }

  #named(
    name: string,
    help: string,
    labelNames: string[],
  ): { name: string; help: string; labelNames: string[]; registers: Registry[] } {
    return { name: `holdfast_${name}`, help, labelNames, registers: [this.#registry] };
  }
}
