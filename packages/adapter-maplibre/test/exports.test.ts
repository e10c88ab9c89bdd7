import * as adapter from '@fmtc/adapter-maplibre';
import * as adapterPacks from '@fmtc/adapter-maplibre/native';
import * as packs from '@fmtc/formats/native';
import * as styles from '@fmtc/styles';
import { expect, test } from 'vitest';
import { rootOn } from '../../../test/support/world.ts';

test('all that @fmtc/styles exports is exported here too', () => {
  expect(Object.keys(styles).sort()).toEqual(['downloadStyle', 'stylePlanner', 'styleSource', 'styleTarget']);
  expect({ ...adapter }).toMatchObject({ ...styles });
});

test('/native exports the packs of @fmtc/formats/native', () => {
  expect(Object.keys(adapterPacks).sort()).toEqual(['exportPack', 'importPack', 'inspectPack']);
  expect({ ...packs }).toMatchObject({ ...adapterPacks });
});

test('Mapbox GL JS is refused by name', async () => {
  const provider = (await rootOn()).provider();
  expect(() => adapter.offlineRequests({ Map: class {} }, { provider })).toThrow(/Mapbox GL JS/);
});
