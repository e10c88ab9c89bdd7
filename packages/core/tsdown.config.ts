import { packageBuild } from '../../tsdown.base.ts';

export default packageBuild({
  index: 'src/index.ts',
  backend: 'src/backend/index.ts',
  format: 'src/format/index.ts',
  'platform-native': 'src/platform/native.ts',
  'platform-node': 'src/platform/node.ts',
  'platform-web': 'src/platform/web.ts',
});
