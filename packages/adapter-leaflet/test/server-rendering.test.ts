import { expect, it } from 'vitest';
import { repository, start } from '../../../test/support/programs.ts';

it('can be imported in Node, where each factory says that it needs a browser', async () => {
  const script = `
    const adapter = await import('@fmtc/adapter-leaflet');
    for (const factory of Object.values(adapter)) try { factory() } catch (error) { console.log(error.message) }`;
  const { code, stdout } = await start(process.execPath, ['--input-type=module', '-e', script], { cwd: repository })
    .exited;
  expect(code).toBe(0);
  expect(stdout.match(/^\w+(?= needs a browser)/gm)).toEqual([
    'downloadControl',
    'offlineMapsControl',
    'offlineTileLayer',
    'offlineWmsLayer',
  ]);
});
