import { describe, expect, test } from 'vitest';
import { holdRequests } from '../../../test/support/world.ts';
import { maplibrePage, VIEW } from './page.ts';

describe.each([6, 5])('downloadTarget in MapLibre %i', (version) => {
  const { setUp } = maplibrePage(version);
  const show = (page, style) => page.evaluate((options) => void lib.show(options), { ...VIEW, style });
  const outcome = (page) =>
    page.evaluate(() =>
      lib.downloadTarget(map).then(
        () => 'planned',
        ({ code }) => code,
      ),
    );

  test('rejects for a style that fails, also later, and works again with the next style', async () => {
    const { server, page } = await setUp();
    server.setFault(() => ({ type: 'reset' }));
    await show(page, server.styleUrl);
    expect([await outcome(page), await outcome(page)]).toEqual(['NO_CONNECTION', 'NO_CONNECTION']);
    server.setFault(undefined);
    await page.evaluate((style) => void map.setStyle(style), server.styleUrl);
    expect(await outcome(page)).toBe('planned');
  });

  test('rejects for a style that is not valid', async () => {
    const { page } = await setUp();
    await show(page, { version: 8, sources: {}, layers: [{ id: 'x', type: 'nonsense' }] });
    expect(await outcome(page)).toBe('INVALID_DATA');
  });

  test('rejects when the map is removed before its style arrives', async () => {
    const { server, page } = await setUp();
    holdRequests(server);
    await show(page, server.styleUrl);
    const waiting = outcome(page);
    await page.evaluate(() => map.remove());
    expect([await waiting, await outcome(page)]).toEqual(['INVALID_ARGUMENT', 'INVALID_ARGUMENT']);
  });
});
