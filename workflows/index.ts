export { backup } from './backup.ts';
export { replication } from './replication.ts';
export { restore } from './restore.ts';
export { scheduledBackup } from './scheduled-backup.ts';
export { targetCheck } from './target-check.ts';
export { verification } from './verification.ts';
