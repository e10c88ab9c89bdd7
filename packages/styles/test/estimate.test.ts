import { rectangle } from '@fmtc/core';
import { styleTarget } from '@fmtc/styles';
import { expect, test } from 'vitest';
import { setUp } from '../../../test/support/world.ts';

test.each([
  [[5, 45, 11, 48], 6],
  [[-80, 35, -70, 45], 8],
  [[100, -10, 130, 10], 7],
])('the estimate of a first vector map of %j is within a tenth', async (bounds, maxZoom) => {
  const { server, store } = await setUp();
  const area = { region: rectangle(bounds), minZoom: 0, maxZoom };
  const target = await styleTarget({ style: server.styleUrl, provider: store.provider(), ...area });
  const estimate = await store.estimate({ ...target, maxRequests: 150 });
  const { bytes } = await store.download(target).done;
  expect(Math.abs(estimate.bytes / bytes - 1)).toBeLessThan(0.1);
});
