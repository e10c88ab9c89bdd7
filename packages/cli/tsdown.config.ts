import { packageBuild } from '../../tsdown.base.ts';

export default packageBuild({ main: 'src/main.ts' });
