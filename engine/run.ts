import type { LogLevel } from '../domain/job.ts';

export type Log = (level: LogLevel, message: string) => void;

/** Counters that the engine raises as it works, and that its caller reads whenever it likes. */
export interface Meter {
  stage: string;
  files: number;
  /** Content dealt with so far, whether or not it had to be read. */
  bytes: number;
  totalBytes?: number;
  bytesRead: number;
  bytesStored: number;
  /** Packs stored and checked. They outlast a failed attempt, so the next need not send them. */
  packsStored: number;
}

/** What every piece of engine work gets from whoever runs it. */
export interface Run {
  readonly signal: AbortSignal;
  readonly log: Log;
  readonly meter: Meter;
}

export function newMeter(): Meter {
  return { stage: 'starting', files: 0, bytes: 0, bytesRead: 0, bytesStored: 0, packsStored: 0 };
}
