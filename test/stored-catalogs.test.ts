import { cpSync } from 'node:fs';
import { openCatalog, publishCatalog } from '@fmtc/core';
import { expect, test } from 'vitest';
import { staticHost } from './support/catalogs.ts';
import { repository } from './support/programs.ts';
import { wholeVersionOf } from './support/saved-map-checks.mjs';
import { scratch } from './support/scratch.ts';
import { rootOn } from './support/world.ts';

// It was published twice. "Styled" is the style of `publisher.mjs` with its second tiles and font. "Plain" has a mark, and
// tiles that are the same.
const FIXTURE = `${repository}test/fixtures/catalog-1`;

test('a catalog of version 1 installs whole, and publishing what it brought writes nothing', async () => {
  const root = await rootOn();
  const store = await root.createStore('maps');
  const catalog = await openCatalog(root, (await staticHost(FIXTURE)).url);
  for (const { name } of catalog.regions) await catalog.install(store, name).done;
  const regions = Object.fromEntries((await store.regions.list()).map((region) => [region.name, region]));
  expect(regions.Plain).toMatchObject({ isComplete: true, total: 5, missing: 1 });
  expect(await wholeVersionOf(store, regions.Styled)).toEqual({ base: 2, hills: 1, font: 2, sprite: 1 });

  const copy = scratch()('site');
  cpSync(FIXTURE, copy, { recursive: true });
  expect(await publishCatalog(root, copy)).toMatchObject({ written: { files: 0 } });
});
