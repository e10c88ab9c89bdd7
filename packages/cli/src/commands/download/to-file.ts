import { existsSync } from 'node:fs';
import { mkdir, rm } from 'node:fs/promises';
import { dirname, join, resolve } from 'node:path';
import { type DownloadOptions, describeTarget, type Root } from '@fmtc/core';
import { savedRegionIdOf } from '@fmtc/core/internal';
import { EXIT, UsageError } from '../../exit-code.ts';
import type { DownloadFlags } from '../../flags/download.ts';
import { type Followed, reportDownloads } from '../../follow-download.ts';
import { inform } from '../../output.ts';
import { withRoot } from '../../with-root.ts';
import { assertNotRoot, isArchive, writerFor, writeStores } from '../../write-stores.ts';

/** Refuses before the first request what the export would refuse after the last. */
async function assertWritable(flags: DownloadFlags, path: string, options: DownloadOptions): Promise<void> {
  if (flags.shard ?? flags.update)
    throw new UsageError('--out writes a whole area, so it takes no --shard or --update.');
  if (!existsSync(dirname(resolve(path))))
    throw new UsageError(`${path} cannot be written: its folder does not exist.`);
  assertNotRoot(flags, path);
  if (isArchive(path)) return;
  await writerFor(path);
  if (describeTarget(options).layers.length > 1)
    throw new UsageError(`The style has several sources, and ${path} can hold one. Write a .fmtc archive.`);
}

/** Without `--root`, the tiles wait in a folder beside the file, which goes once the file is whole. */
export async function downloadToFile(
  flags: DownloadFlags,
  path: string,
  options: DownloadOptions,
  fetchInto: (root: Root, options: DownloadOptions, howToGoOn: string) => Promise<Followed>,
): Promise<number> {
  await assertWritable(flags, path, options);
  const scratch = flags.isRootGiven ? undefined : `${resolve(path)}.fmtc-partial`;
  if (scratch) await mkdir(scratch, { recursive: true });
  const location = scratch ? join(scratch, 'tiles.db') : flags.root;
  const followed = await withRoot({ ...flags, root: location }, { ifAbsent: 'create' }, async (root) => {
    const howToGoOn = `${path} is not written. Run the same command to go on from what is in ${location}.`;
    const fetched = await fetchInto(root, options, howToGoOn);
    if (fetched.exitCode !== EXIT.done) return fetched;
    const regionId = await savedRegionIdOf(root.store(flags.store), options, options.name);
    // The sea that was left out is a gap, and was asked for.
    const choice = { store: [flags.store], sourceId: undefined, name: [regionId], allowGaps: flags.skipSea };
    inform((await writeStores(root, path, { ...flags, ...choice })).text);
    return fetched;
  });
  if (scratch && followed.exitCode === EXIT.done) await rm(scratch, { recursive: true });
  return reportDownloads(flags, [followed]);
}
