import { figure, inProcess, inScratch, limitRow } from '../measure.mjs';

const COUNT = 143_200;

export function run() {
  return inScratch(async (folder) => {
    const { bytes } = await inProcess('scale', 'fillLarge', { folder, count: COUNT });
    const exported = await inProcess('scale', 'exportLarge', { folder });
    const imported = await inProcess('scale', 'importLarge', { folder });
    if (imported.length !== COUNT) throw new Error('tiles were lost');
    const row = (verb, { megabytes, ms }) =>
      limitRow(`${verb} a ${figure(bytes / 1e9)} GB archive: peak memory`, megabytes, 256, ' MB', {
        ours: `${figure(bytes / ms / 1000)} MB/s`,
      });
    return [row('Export', exported), row('Import', imported)];
  });
}
