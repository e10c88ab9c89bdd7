import type { CommandSpec } from '../../command-spec.ts';
import { flag } from '../../flags/flag.ts';
import { storesFlag } from '../../flags/root.ts';
import { notSecretFlag } from '../../flags/source.ts';
import * as values from '../../flags/values.ts';

export const exportCommand = (): CommandSpec => ({
  usage: 'export <file>',
  summary:
    'Write stores to .fmtc, or one store to .mbtiles, .pmtiles, .gpkg, .sqlitedb, a folder or a MapLibre Native pack',
  flags: [
    storesFlag(),
    flag('--name <region>', 'only this saved region, by name or id (repeatable)', values.each(String)),
    flag('--allow-gaps', 'go on though a saved region is not complete'),
    notSecretFlag(),
    flag('--source-id <id>', 'which source, where the store has several and the format holds one'),
    flag(
      '--format <format>',
      'maplibre writes the saved regions for mergeOfflineRegions (default: by the extension)',
    ).choices(['maplibre']),
    flag('--react-native-os <os>', 'for a pack: the system of the React Native app that merges it').choices([
      'ios',
      'android',
    ]),
    flag(
      '--param <name=value>',
      'for a pack: an API key of its URLs, which the file will hold (repeatable)',
      values.each(String),
    ),
  ],
  examples: ['export everything.fmtc', 'export alps.pmtiles --store alps', 'export pack.db --format maplibre'],
  load: async () => (await import('./run.ts')).exportFile,
});
