import { defineConfig } from 'vitest/config';

// These only end a hung test; speed is measured in bench/.
const patience = { testTimeout: 120_000, hookTimeout: 300_000 };

export default defineConfig({
  test: {
    maxWorkers: 2,
    projects: [
      { test: { name: 'main', include: ['test/**/*.test.ts'], exclude: ['test/interop/**'], ...patience } },
      { test: { name: 'interop', include: ['test/interop/**/*.test.ts'], ...patience } },
    ],
  },
});
