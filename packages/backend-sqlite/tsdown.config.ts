import { packageBuild } from '../../tsdown.base.ts';

export default packageBuild({ index: 'src/index.ts', 'writer-thread': 'src/writer-thread.ts' });
