import { defineConfig } from 'vitest/config';

export default defineConfig({
  test: {
    include: ['test/**/*.test.ts'],
    // Tests start real servers; these limits only catch a hang.
    testTimeout: 120_000,
    hookTimeout: 180_000,
    maxWorkers: 2,
    env: { AWS_EC2_METADATA_DISABLED: 'true' },
  },
});
