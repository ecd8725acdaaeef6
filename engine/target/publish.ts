import { manifestFolder } from '../format/layout.ts';
import { requireSamePlace } from './marker.ts';
import type { Target } from './target.ts';
import { Uploader } from './uploader.ts';

export interface SignedManifest {
  readonly repositoryId: string;
  readonly pointId: string;
  readonly text: string;
}

/** The last write of a copy, which makes it exist. Returns how many objects could not be checked. */
export async function publishManifest(target: Target, manifest: SignedManifest): Promise<number> {
  await requireSamePlace(target);

  const folder = manifestFolder(manifest.repositoryId);
  const uploader = new Uploader(target);
  await uploader.put(folder + manifest.pointId, Buffer.from(manifest.text));
  return uploader.confirm(folder);
}
