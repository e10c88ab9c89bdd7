import { expect, it } from 'vitest';
import { repository, start } from '../../../test/support/programs.ts';

it('can be imported in Node', async () => {
  const script = `console.log(Object.keys(await import('@fmtc/adapter-openlayers')).join())`;
  const { exited } = start(process.execPath, ['--input-type=module', '-e', script], { cwd: repository });
  expect(await exited).toMatchObject({
    code: 0,
    stdout: 'OfflineTileWMS,OfflineVectorTile,OfflineWMTS,OfflineXYZ,downloadControl,offlineMapsControl\n',
  });
});
