import { Context } from '@temporalio/activity';
import type { Headway } from '../../domain/failure.ts';
import { newMeter } from '../../engine/run.ts';
import { unlessAborted } from '../../engine/threads/pool.ts';
import type { ControlPlane, Report } from '../control-plane.ts';
import { toFailure } from '../guard.ts';
import type { Observer } from '../observer.ts';
import { type News, Reporter } from './reporter.ts';
import { Workbench } from './workbench.ts';

/** A cancel arrives only in the reply to a heartbeat. */
const TICK_MS = 250;

/** After a cancel, work that is stuck in the kernel is waited for this long, and then left behind. */
const STOP_PATIENCE_MS = 1500;

export interface NodeDependencies {
  readonly control: ControlPlane;
  readonly observer: Observer;
  /** This node's data folder, which is never backed up. */
  readonly dataDir: string;
}

export interface Step {
  readonly bench: Workbench;
  /** Tells the server now, and fails if it cannot. */
  deliver(news: News): Promise<void>;
  /** Adds to the last report, which is sent however the work ends. */
  note(news: News): void;
}

/** Does all that every activity on a node needs: heartbeats, cancellation, progress, the log, and failures. */
export async function runActivity<Result>(
  { control, observer }: NodeDependencies,
  subject: Pick<Report, 'jobId' | 'attempt'>,
  work: (step: Step) => Promise<Result>,
): Promise<Result> {
  const context = Context.current();
  const cancelled = context.cancellationSignal;
  const ended = new AbortController();
  const meter = newMeter();
  const reporter = new Reporter(control, subject, meter);
  const headway = (): Headway => ({ bytes: meter.bytes, stored: meter.packsStored > 0 });
  const last: News = {};

  using bench = new Workbench({
    signal: AbortSignal.any([cancelled, ended.signal]),
    log: reporter.log,
    meter,
  });
  using _heartbeats = setInterval(() => context.heartbeat(headway()), TICK_MS);
  const deliver = (news: News): Promise<void> => reporter.deliver(news, cancelled);
  const step: Step = { bench, deliver, note: (news) => Object.assign(last, news) };

  try {
    const { jobId, attempt } = subject;
    if (attempt !== undefined) reporter.earlier = await control.beginAttempt({ jobId, attempt });
    using _progress = setInterval(() => reporter.sendProgress(), TICK_MS);

    const result = await unlessAborted(work(step), after(cancelled, STOP_PATIENCE_MS));
    await deliver({ ...last, packs: bench.findings });
    return result;
  } catch (error) {
    ended.abort(error);
    await reporter.deliver({ ...last, packs: bench.findings }, ended.signal).catch(() => undefined);
    cancelled.throwIfAborted();
    throw toFailure(error, observer.unforeseen, headway());
  }
}

function after(signal: AbortSignal, milliseconds: number): AbortSignal {
  const later = new AbortController();
  signal.addEventListener('abort', () => setTimeout(() => later.abort(signal.reason), milliseconds).unref());
  return later.signal;
}
