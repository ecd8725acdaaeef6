import { randomBytes } from 'node:crypto';
import { join } from 'node:path';
import { packageVersion } from '../../workers/package-info.ts';
import type { Server } from '../server.ts';
import type { Repository, Tool } from './tool.ts';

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
    return {
      path,
      async backup() {
        point = `/restore-points/${(await server.job(`/policies/${name}/backups`, {})).restorePointId}`;
      },
      restore: (to) => server.job(`${point}/restores`, { destination: to }).then(() => join(to, source)),
      verify: () => server.job(`${point}/verifications`, { depth: 'full' }),
    };
  }
  return { name: 'Holdfast', version: packageVersion(), isPeer: false, create };
}
