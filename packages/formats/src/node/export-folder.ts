import { mkdir, writeFile } from 'node:fs/promises';
import { join } from 'node:path';
import { FmtcError, type Store } from '@fmtc/core';
import { replacePath } from '@fmtc/core/format';
import { metadataRows, TileExport, type TilesetExportOptions, type TilesetExportResult } from '../export-plan.ts';
import { folderTree } from './file-tree.ts';
import { fieldsAt, LITTER, METADATA } from './tree-layout.ts';

const GENERATOR = 'fmtc';

/** Replacing a folder deletes it, so only an empty one, or an earlier export with nothing added, is replaced. */
async function assertReplaceable(path: string): Promise<void> {
  const tree = folderTree(path);
  const names = (await tree.list([])).filter((name) => !LITTER.test(name));
  if (
    names.length === 0 ||
    ((await fieldsAt(tree, [])).generator === GENERATOR &&
      names.every((name) => name === METADATA || /^\d+$/.test(name)))
  )
    return;
  throw new FmtcError(
    'FILE_UNAVAILABLE',
    `${path} holds other files, and was left as it is. Name a new or empty folder.`,
  );
}

/** Writes one source of a store as `z/x/y.ext` files that any web server can serve as they are, beside a `metadata.json`. */
export async function exportFolder(
  store: Store,
  path: string,
  options: TilesetExportOptions = {},
): Promise<TilesetExportResult> {
  await assertReplaceable(path);
  const tiles = await TileExport.plan(store, options, { gzipsVectors: false });
  await replacePath(path, async (temporary) => {
    const made = new Set<string>();
    for await (const { z, x, y, data, format = 'bin' } of tiles.tiles()) {
      const column = join(temporary, String(z), String(x));
      if (!made.has(column)) await mkdir(column, { recursive: true });
      made.add(column);
      await writeFile(join(column, `${y}.${format}`), data);
    }
    await writeFile(
      join(temporary, METADATA),
      JSON.stringify({ ...metadataRows(await tiles.summary()), scheme: 'xyz', generator: GENERATOR }, null, 2),
    );
  });
  return tiles.result;
}
