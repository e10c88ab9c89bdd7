import { packageBuild } from '../../tsdown.base.ts';

const zod = {
  ...packageBuild({ zod: 'src/platform/zod.ts' }),
  dts: false,
  deps: { alwaysBundle: [/^zod/], onlyBundle: ['zod'] },
  banner: '/*! Parts of zod. Copyright (c) 2025 Colin McDonnell. MIT licence: https://opensource.org/license/mit */',
};

const core = packageBuild({
  index: 'src/index.ts',
  backend: 'src/backend/index.ts',
  format: 'src/format/index.ts',
  internal: 'src/internal/index.ts',
  'platform-native': 'src/platform/native.ts',
  'platform-node': 'src/platform/node.ts',
  'platform-web': 'src/platform/web.ts',
});

export default [core, zod];
