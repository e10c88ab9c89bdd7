import { fileURLToPath } from 'node:url';
import { defineConfig } from 'vitest/config';

const packages = fileURLToPath(new URL('./packages', import.meta.url));

const ALL = '{packages/*/test,apps/*/test,test}/**/*.test.ts';
const ON_S3 = '{packages/*/test,test}/*.s3.test.ts';
const QUICK = [
  'packages/{core,backend-sqlite,styles}/test/*.test.ts',
  'packages/formats/test/{regions,remote-source}.test.ts',
  'packages/adapter-*/test/{server-rendering,exports}.test.ts',
  'test/{architecture,bundle-size}.test.ts',
];
const SLOW = '**/*.slow.test.ts';

const quick = [{ extends: true, test: { name: 'quick', include: QUICK, exclude: [SLOW] } }];
const all = [
  { extends: true, test: { name: 'main', include: [ALL], exclude: [ON_S3, '**/node_modules/**'] } },
  // One S3 server serves these files, and is started only if one of them runs.
  {
    extends: true,
    test: { name: 's3', include: [ON_S3], globalSetup: 'test/support/s3-setup.ts', testTimeout: 300_000 },
  },
];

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
    projects: process.env.FMTC_QUICK ? quick : all,
    testTimeout: 60_000,
    hookTimeout: 120_000,
    maxWorkers: 2,
    expect: { poll: { timeout: 20_000, interval: 20 } },
    env: { AWS_EC2_METADATA_DISABLED: 'true', AWS_SDK_JS_NODE_VERSION_SUPPORT_WARNING_DISABLED: 'true' },
  },
});
