import type { StorageConfig } from '../../domain/target.ts';
import { LocalStorage } from './local-storage.ts';
import type { Storage } from './storage.ts';

/** The driver for a target. Opening touches neither the disk nor the network. */
export async function openStorage(config: StorageConfig): Promise<Storage> {
  if (config.type === 'local') return new LocalStorage(config.path);

  // The AWS SDK is slow to load, and many installations never need it.
  const { S3Storage } = await import('./s3-storage.ts');
  return new S3Storage(config);
}
