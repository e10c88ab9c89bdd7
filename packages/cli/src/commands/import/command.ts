import type { CommandSpec } from '../../command-spec.ts';
import { flag } from '../../flags/flag.ts';
import { bucketFlags } from '../../flags/root.ts';
import { credentialFlags, EXAMPLE_URL, sourceFlags } from '../../flags/source.ts';
import { importFlags } from './flags.ts';

export const importCommand = (): CommandSpec => ({
  usage: 'import <file>',
  summary:
    'Read .fmtc, MBTiles, PMTiles, GeoPackage, a folder or a MapLibre Native pack; --url names the source that its tiles are of',
  flags: [...importFlags(), ...sourceFlags(), ...bucketFlags()],
  examples: ['import everything.fmtc --store alps --on-conflict merge', `import alps.mbtiles --as alps ${EXAMPLE_URL}`],
  load: async () => (await import('./run.ts')).importFile,
});

export const inspectCommand = (): CommandSpec => ({
  usage: 'inspect <file>',
  summary: 'Say what a file or folder that can be imported holds, or list the layers of a WMTS',
  flags: credentialFlags(),
  load: async () => (await import('./run.ts')).inspect,
});

export const copyCommand = (): CommandSpec => ({
  usage: 'copy',
  summary: 'Copy stores to another root',
  flags: [
    flag('--to <root>', 'a SQLite file, or s3://bucket/prefix').makeOptionMandatory(),
    ...importFlags(),
    ...bucketFlags(),
  ],
  examples: ['copy --to s3://tiles/maps --store alps'],
  load: async () => (await import('./run.ts')).copy,
});
