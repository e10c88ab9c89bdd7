import { filesOf } from '../../scripts/bundled-parts.mjs';
import { packageBuild } from '../../tsdown.base.ts';

export default {
  ...packageBuild({ conformance: 'src/conformance/index.ts', 'tile-server': 'src/tile-server/index.ts' }),
  // The rest of that package is as large again.
  copy: filesOf('world-atlas', ['countries-10m.json', 'countries-50m.json', 'LICENSE'], import.meta.url),
};
