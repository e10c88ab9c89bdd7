import { parse } from 'node:path';
import type { Style } from '@fmtc/styles';
import { isStyle, styleUrls } from '@fmtc/styles/internal';
import { UsageError } from './exit-code.ts';
import type { SourceFlags } from './flags/source.ts';
import { readJsonFile } from './read-json-file.ts';

/** Room for the GeoJSON that a style may hold. */
const MAX_MEBIBYTES = 16;

export async function readStyleFile(path: string, flags: SourceFlags): Promise<{ style: Style; saveAs: string }> {
  const refuse = (why: string): never => {
    throw new UsageError(`${path}: ${why}`);
  };
  const style = await readJsonFile(path, MAX_MEBIBYTES).catch((error: Error) =>
    refuse(`${error.message} --style takes a MapLibre style, by its http(s) URL or as a file.`),
  );
  if (!isStyle(style)) return refuse('it is not a MapLibre style, which has "sources" and "layers".');
  if (flags.header ?? flags.param)
    refuse("--header and --param go to a style's own server, and a file has none. Put the key into its URLs.");
  const isOnline = (url: string): boolean => /^(pmtiles:\/\/)?https?:|^data:/i.test(url);
  const local = styleUrls(style).find(({ url, owner }) => !isOnline(url) && !flags.leaveOut?.includes(owner));
  if (local)
    refuse(
      `its "${local.owner}" is at ${local.url.replace(/\?.*/, '').slice(0, 100)}, which is no http(s) URL. Serve its folder and give the style's URL, or add --leave-out ${local.owner}.`,
    );
  return { style, saveAs: parse(path).name };
}
