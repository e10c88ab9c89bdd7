import { packageBuild } from '../../tsdown.base.ts';

export default packageBuild({ conformance: 'src/conformance/index.ts', 'tile-server': 'src/tile-server/index.ts' });
