import { filesOf, licencesOf } from '../../scripts/bundled-parts.mjs';
import { packageBuild } from '../../tsdown.base.ts';

// The command carries two libraries, which would else be over half of what it installs.
// - The AWS SDK is bundled, with the backend that imports it. Its later releases need Node 22, and no range of ours could
//   hold back the packages that it depends on.
// - Of MapLibre, the preview page needs only the files that a browser loads.

const MAPLIBRE = ['maplibre-gl.mjs', 'maplibre-gl-shared.mjs', 'maplibre-gl-worker.mjs', 'maplibre-gl.css'];

export default {
  ...packageBuild({ main: 'src/main.ts' }),
  platform: 'node',
  fixedExtension: false,
  dts: false,
  deps: { neverBundle: [/^node:/, /^@fmtc\/(?!backend-s3$)/], onlyBundle: false },
  copy: filesOf('maplibre-gl', [...MAPLIBRE.map((name) => `dist/${name}`), 'LICENSE.txt'], import.meta.url),
  plugins: [
    {
      name: 'licences',
      generateBundle(_options, files) {
        const modules = Object.values(files).flatMap((file) => file.moduleIds ?? []);
        this.emitFile({ type: 'asset', fileName: 'licenses.txt', source: licencesOf(modules) });
      },
    },
  ],
};
