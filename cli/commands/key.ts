import type { Command } from 'commander';
import type { RecoveryKeyExport } from '../../domain/status.ts';
import { printResult } from '../output.ts';
import { type Session, withServer } from '../session.ts';

export function addKeyCommands(program: Command): void {
  program
    .command('key')
    .description('look after the recovery key')
    .command('export')
    .description('print the recovery key, as rescue --key-file reads it')
    .action((_: unknown, command: Command) => withServer(command, exportKey));
}

async function exportKey({ api }: Session): Promise<void> {
  const exported = await api.post<RecoveryKeyExport>('/recovery-key/export');
  printResult(exported, [exported.recoveryKey.trim()]);
}
