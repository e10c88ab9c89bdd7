import type { CommandSpec } from '../../command-spec.ts';
import { areaFlags } from '../../flags/area.ts';
import { flag } from '../../flags/flag.ts';
import { storeFlag } from '../../flags/root.ts';
import { sourceFlags, styleFlags } from '../../flags/source.ts';

export const auditCommand = (): CommandSpec => ({
  usage: 'audit',
  summary: 'Say whether an area is covered, with no network; exits with 1 if there are gaps',
  flags: [
    ...areaFlags(),
    ...sourceFlags(),
    ...styleFlags(),
    storeFlag(),
    flag('--gaps <file>', 'write the gaps there as GeoJSON'),
  ],
  examples: ['audit --region walk.gpx --buffer 500m --zoom 10-16 --store alps --gaps gaps.geojson'],
  load: async () => (await import('./run.ts')).audit,
});
