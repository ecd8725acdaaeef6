/**
 * Patterns as in a .gitignore in `/`. A pattern that is added here takes files out of backups that have them
 * today, so each names only what is made again without anyone's help. `build` and `target` are not here for
 * that reason: people keep their own work under such names too.
 */
export const EXCLUDE_TEMPLATES = {
  'linux-system': [
    '/proc/*',
    '/sys/*',
    '/dev/*',
    '/run/*',
    '/tmp/*',
    '/var/tmp/*',
    '/var/cache/apt/archives/*.deb',
    '/var/cache/dnf/*',
    '/var/cache/yum/*',
    '/var/cache/pacman/pkg/*',
    '/var/lib/systemd/coredump/*',
    '/swapfile',
    '/swap.img',
  ],
  developer: [
    'node_modules/',
    '__pycache__/',
    '.venv/',
    '.tox/',
    '.mypy_cache/',
    '.pytest_cache/',
    '.ruff_cache/',
    '.next/',
    '.turbo/',
    '.parcel-cache/',
    '**/.gradle/caches/',
    '**/.cargo/registry/',
    '**/go/pkg/mod/',
    '**/.terraform/providers/',
  ],
  caches: [
    '.cache/',
    '.thumbnails/',
    '.ccache/',
    '**/.npm/_cacache/',
    '**/.var/app/*/cache/',
    '/var/cache/*',
  ],
} as const satisfies Record<string, readonly string[]>;

export type TemplateName = keyof typeof EXCLUDE_TEMPLATES;
