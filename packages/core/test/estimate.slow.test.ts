import { circle, countTiles, line, listTiles, rectangle, tileSource } from '@fmtc/core';
import { expect, test } from 'vitest';
import { setUp } from '../../../test/support/world.ts';

const name = ({ z, x, y }) => `${z}/${x}/${y}`;

test('on Natural Earth, the estimates of nine regions in ten are within 15% and inside their interval', {
  timeout: 300_000,
}, async () => {
  const { server, store } = await setUp();
  const source = tileSource({ url: server.rasterUrl });
  const regions = {
    Switzerland: [rectangle([5.9, 45.8, 10.5, 47.8]), 12],
    Mongolia: [circle([103, 46.5], 400_000), 11],
    Sahara: [rectangle([5, 18, 15, 26]), 10],
    Bolivia: [circle([-64.5, -17], 350_000), 11],
    Italy: [rectangle([6.6, 36.6, 18.5, 47.1]), 10],
    'Norwegian coast': [
      line(
        [
          [5.3, 60.4],
          [10.4, 63.4],
          [19, 69.6],
        ],
        40_000,
      ),
      11,
    ],
    Aegean: [rectangle([22, 35, 28.5, 41]), 11],
    Japan: [rectangle([129, 31, 146, 45.6]), 10],
    Caribbean: [rectangle([-85, 16, -64, 24]), 10],
    Britain: [circle([-3, 54.5], 520_000), 10],
  };
  const results = {};
  for (const [place, [region, maxZoom]] of Object.entries(regions)) {
    const area = { region, minZoom: 0, maxZoom };
    server.resetCounts();
    const { tiles, bytes, bytesLow, bytesHigh } = await store.estimate({ source, ...area });
    expect(tiles, place).toBe(countTiles(area));
    expect(tiles, place).toBeGreaterThan(1000);
    expect(server.requestCount(), place).toBeLessThanOrEqual(200);
    const truth = [...listTiles(area)].reduce((sum, tile) => sum + server.body(`/${name(tile)}.png`).length, 0);
    const percent = (value) => Math.round((1000 * (value - truth)) / truth) / 10;
    results[place] = {
      tiles,
      error: percent(bytes),
      low: percent(bytesLow),
      high: percent(bytesHigh),
      isGood: Math.abs(truth - bytes) <= 0.15 * bytes && bytesLow <= truth && truth <= bytesHigh,
    };
  }
  console.table(results);
  expect(Object.values(results).filter(({ isGood }) => isGood).length).toBeGreaterThanOrEqual(9);
});
