/** Data packs hold the content of files. Tree packs hold folders and chunk lists. */
export const PACK_KINDS = ['data', 'tree'] as const;
export type PackKind = (typeof PACK_KINDS)[number];

export function perKind<Value>(make: (kind: PackKind) => Value): Record<PackKind, Value> {
  return { data: make('data'), tree: make('tree') };
}

export const MARKER_KEY = 'holdfast.json';

export const ULID_PATTERN = /^[0-9A-HJKMNP-TV-Z]{26}$/;

export const keySlotFolder = (repository: string): string => `${repository}/keys/`;
export const manifestFolder = (repository: string): string => `${repository}/manifests/`;
export const packFolder = (repository: string, kind: PackKind): string => `${repository}/packs/${kind}/`;
export const indexFolder = (repository: string, kind: PackKind): string => `${repository}/index/${kind}/`;

export function packKey(repository: string, kind: PackKind, hash: string): string {
  return `${packFolder(repository, kind)}${hash.slice(0, 2)}/${hash}`;
}

export function nameIn(key: string): string {
  return key.slice(key.lastIndexOf('/') + 1);
}

/** Whatever else lies in these folders, such as a file manager's notes, is not ours to read. */
export function isNamedByHash(key: string): boolean {
  return /\/[0-9a-f]{64}$/.test(key);
}
