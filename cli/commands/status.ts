import type { Command } from 'commander';
import { count } from '../../domain/count.ts';
import type { PolicyHealth, Status } from '../../domain/status.ts';
import { formatTable, formatTime } from '../format.ts';
import { printResult } from '../output.ts';
import { type Session, withServer } from '../session.ts';

export function addStatusCommand(program: Command): void {
  program
    .command('status')
    .description('show the server, and how each policy is doing')
    .action((_: unknown, command: Command) => withServer(command, showStatus));
}

async function showStatus({ api, url, temporary, commandLine }: Session): Promise<void> {
  const status = await api.get<Status>('/status');

  const server = temporary
    ? [`No server is running, so no schedule fires. Start one with: ${commandLine('up')}`]
    : [`Server: ${url}`, ...(status.temporalUiUrl ? [`Temporal UI: ${status.temporalUiUrl}`] : [])];
  const totals = [
    count(status.targets, 'target'),
    count(status.restorePoints, 'restore point'),
    count(status.openJobs, 'open job'),
  ];

  printResult(status, [
    `Holdfast ${status.version}, installation ${status.installationId}`,
    ...server,
    totals.join(', '),
    '',
    ...healthTable(status.policies),
  ]);
}

function healthTable(policies: readonly PolicyHealth[]): string[] {
  if (policies.length === 0) return ['There is no policy yet.'];

  const rows = policies
    .toSorted((a, b) => Number(needsAttention(b)) - Number(needsAttention(a)))
    .map(({ policy, host, lastStatus, lastGoodBackupAt, rpoBreached }) => [
      policy,
      host,
      lastStatus ?? 'none yet',
      lastGoodBackupAt ? formatTime(lastGoodBackupAt) : 'never',
      rpoBreached ? 'OVERDUE' : '',
    ]);
  return formatTable([['POLICY', 'HOST', 'LAST BACKUP', 'LAST GOOD BACKUP', 'RPO'], ...rows]);
}

function needsAttention({ rpoBreached, lastStatus }: PolicyHealth): boolean {
  return rpoBreached || lastStatus !== 'succeeded';
}
