import { randomBytes } from 'node:crypto';
import { join } from 'node:path';
import { packageVersion } from '../../workers/package-info.ts';
import type { Server } from '../server.ts';
import type { Repository, Tool } from './tool.ts';

/** At least this much of what a backup stores is packs. The rest is their index. */
const PACKS_SHARE = 0.5;

/** Every setting is the default, but that no verification follows a backup. */
export function holdfastOn(server: Server): Tool {
  async function create(folder: string, source: string): Promise<Repository> {
    const name = `bench-${randomBytes(4).toString('hex')}`;
    const path = join(folder, 'repository');
    await server.call('POST', '/apply', {
      targets: [{ name, type: 'local', path }],
      policies: [
        { name, source: { type: 'files', paths: [source] }, targets: [name], verify: { afterBackup: false } },
      ],
    });

    let point = '';
    let stored = 0;
    return {
      path,
      async backup() {
        const { restorePointId, stats } = await server.job(`/policies/${name}/backups`, {});
        point = `/restore-points/${restorePointId}`;
        stored += stats.bytesStored;
      },
      restore: (to) => server.job(`${point}/restores`, { destination: to }).then(() => join(to, source)),
      async verify() {
        const { stats } = await server.job(`${point}/verifications`, { depth: 'full' });
        if (stats.bytesRead < stored * PACKS_SHARE)
          throw new Error(`The verification read only ${stats.bytesRead} bytes.`);
      },
    };
  }
  return { name: 'Holdfast', version: packageVersion(), isPeer: false, create };
}
