import { ApplicationFailure, Context } from '@temporalio/activity';
import { HoldfastError, toErrorInfo } from '../../domain/errors.ts';
import { failureOptionsOf, type Headway } from '../../domain/failure.ts';
import { newMeter } from '../../engine/run.ts';
import { unlessAborted } from '../../engine/threads/pool.ts';
import type { ControlPlane, Report } from '../control-plane.ts';
import type { Observer } from '../observer.ts';
import { withhold } from '../withheld.ts';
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
  const { jobId, attempt } = subject;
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
    if (attempt !== undefined) reporter.earlier = await control.beginAttempt({ jobId, attempt });
    using _progress = setInterval(() => reporter.sendProgress(), TICK_MS);

    const result = await unlessAborted(work(step), after(cancelled, STOP_PATIENCE_MS));
    await deliver({ ...last, packs: bench.findings });
    return result;
  } catch (error) {
    ended.abort(error);
    const info = toErrorInfo(error);
    const isDelivered = await deliver({ ...last, packs: bench.findings, error: info }).then(
      () => true,
      () => false,
    );
    cancelled.throwIfAborted();

    if (!isDelivered || !(error instanceof HoldfastError)) observer.unforeseen(error);
    throw ApplicationFailure.create(
      failureOptionsOf(attempt === undefined ? info : withhold(info), headway()),
    );
  }
}

function after(signal: AbortSignal, milliseconds: number): AbortSignal {
  const later = new AbortController();
  signal.addEventListener('abort', () => setTimeout(() => later.abort(signal.reason), milliseconds).unref());
  return later.signal;
}
