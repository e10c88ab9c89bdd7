import { fileURLToPath } from 'node:url';
import { defineConfig } from 'vitest/config';

const packages = fileURLToPath(new URL('./packages', import.meta.url));

export default defineConfig({
  resolve: {
    // Tests import the source. What they start as a process, a thread or a page uses the build.
    alias: [
      { find: '#platform', replacement: `${packages}/core/src/platform/node.ts` },
      { find: /^@fmtc\/([\w-]+)\/([\w-]+)$/, replacement: `${packages}/$1/src/$2/index.ts` },
      { find: /^@fmtc\/([\w-]+)$/, replacement: `${packages}/$1/src/index.ts` },
    ],
  },
  test: {
    include: ['{packages,apps}/*/{src,test}/**/*.test.ts', 'test/**/*.test.ts'],
    testTimeout: 60_000,
    hookTimeout: 120_000,
    maxWorkers: 2,
    expect: { poll: { timeout: 20_000, interval: 20 } },
    env: { AWS_EC2_METADATA_DISABLED: 'true' },
  },
});
