import { packageBuild } from '../../tsdown.base.ts';

export default packageBuild({
  index: 'src/index.ts',
  native: 'src/native/index.ts',
  node: 'src/node/index.ts',
  internal: 'src/internal/index.ts',
});
