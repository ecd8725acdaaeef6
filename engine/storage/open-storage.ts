import { HoldfastError } from '../../domain/errors.ts';
import type { StorageConfig } from '../../domain/target.ts';
import { LocalStorage } from './local-storage.ts';
import type { Storage } from './storage.ts';

/** The driver for a target. Opening touches neither the disk nor the network. */
export async function openStorage(config: StorageConfig): Promise<Storage> {
  if (config.type === 'local') return new LocalStorage(config.path);
  throw new HoldfastError('backup_unsupported', `There is no driver for targets of type ${config.type}.`);
}
