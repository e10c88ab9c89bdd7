import { expect, test } from 'vitest';
import { repository, start } from '../../../test/support/programs.ts';

test.each(['android', 'ios'])("the system's HTTP cache on %s hides neither an outage nor a new tile", async (os) => {
  const args = ['--conditions=react-native', `${repository}test/support/system-cache-scenes.mjs`, os];
  const { stdout, stderr } = await start(process.execPath, args).exited;
  expect(stderr).toBe('');
  expect(JSON.parse(stdout)).toEqual({ outage: 'DOWNLOAD_STOPPED', refresh: 'new' });
});
