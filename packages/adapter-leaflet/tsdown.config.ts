import { packageBuild } from '../../tsdown.base.ts';

export default packageBuild({ index: 'src/index.ts', server: 'src/server.ts' });
