import type { LogLevel, LogLine, LogQuery } from '../domain/job.ts';
import type { Page } from '../domain/page.ts';
import type { Db } from './schema.ts';
import { storable, toPage } from './values.ts';

/** Keeps a statement under PostgreSQL's 65,535 parameters. */
const LINES_PER_INSERT = 5000;

export async function appendLog(db: Db, jobId: string, lines: readonly Omit<LogLine, 'id'>[]): Promise<void> {
  const rows = lines.map(({ time, level, message }) => ({
    jobId,
    time: new Date(time),
    level,
    message: storable(message),
  }));
  for (let at = 0; at < rows.length; at += LINES_PER_INSERT) {
    await db
      .insertInto('jobLog')
      .values(rows.slice(at, at + LINES_PER_INSERT))
      .execute();
  }
}

export function logLine(db: Db, jobId: string, level: LogLevel, message: string): Promise<void> {
  return appendLog(db, jobId, [{ time: new Date().toISOString(), level, message }]);
}

export async function readLog(db: Db, jobId: string, query: LogQuery): Promise<Page<LogLine>> {
  const rows = await db
    .selectFrom('jobLog')
    .selectAll()
    .where(({ and }) => and({ jobId, level: query.level }))
    .where('id', '>', Number(query.cursor ?? 0))
    .orderBy('id')
    .limit(query.limit + 1)
    .execute();

  const toLine = ({ id, time, level, message }: (typeof rows)[number]): LogLine => ({
    id: String(id),
    time: time.toISOString(),
    level,
    message,
  });
  return toPage(rows, query, ({ id }) => String(id), toLine);
}
