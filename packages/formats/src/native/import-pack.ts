import {
  FmtcError,
  type ImportOptions,
  type ImportResult,
  type Provider,
  type Root,
  type SourceInfo,
  type TileJson,
  tileSource,
} from '@fmtc/core';
import {
  decodeTile,
  type ImportedResource,
  type ImportedTile,
  importTiles,
  withoutCredentials,
} from '@fmtc/core/format';
import { formatOf, hasTiles, isStyle, parseJson, sourceFrom, withTemplates } from '@fmtc/styles/internal';
import { damagedFile } from '../damaged-file.ts';
import { KINDS, NO_TEMPORARY_FILES, PACK_VERSION, type PackDriver, typeOfKind } from './pack-schema.ts';

/** What a pack holds. No URL here has a key. */
export interface PackInfo {
  regions: { styleUrl: string; minZoom: number; maxZoom: number | undefined }[];
  sources: { template: string; length: number; minZoom: number; maxZoom: number }[];
  resources: number;
}

type Row = Record<string, unknown>;
interface NamedSource {
  info: SourceInfo;
  isTms: boolean;
}

const PAGE_LENGTH = 100;
const MAX_BYTES = 2 ** 28;
const nameOf = (template: unknown, ratio: unknown): string => `${ratio} ${template}`;

async function assertPack(driver: PackDriver): Promise<void> {
  await driver.query(NO_TEMPORARY_FILES, []);
  const sql = `SELECT user_version AS version, (SELECT count(*) FROM sqlite_master WHERE name IN ('tiles', 'resources', 'region_tiles')) AS tables FROM pragma_user_version`;
  const [{ version = 0, tables } = {}] = await driver.query(sql, []);
  if (tables !== 3 || !version)
    throw new FmtcError(
      'UNKNOWN_FORMAT',
      'This is not an offline database of MapLibre Native, or its export was cut off.',
    );
  if (Number(version) > PACK_VERSION)
    throw new FmtcError(
      'NEWER_FORMAT',
      `This offline database has version ${version}, and this release reads up to ${PACK_VERSION}.`,
    );
}

/** A driver cannot tell the length of its file, so one that is cut off has to show in its pages. */
async function assertIntact(driver: PackDriver): Promise<void> {
  const verdict = await driver.query('PRAGMA quick_check(1)', []).then(
    ([row]) => row?.quick_check,
    (error) => (/malformed/.test(String(error?.message)) ? 'malformed' : Promise.reject(error)),
  );
  if (verdict !== 'ok') throw damagedFile('The offline database', 'some of its pages are broken or cut off');
}

async function* rowsOf(
  driver: PackDriver,
  table: string,
  condition = '1',
): AsyncGenerator<Row & { data: Uint8Array | null }, void> {
  const sql = `SELECT * FROM ${table} WHERE id > ? AND ${condition} ORDER BY id LIMIT ${PAGE_LENGTH}`;
  for (
    let rows = await driver.query(sql, [-1]);
    rows.length > 0;
    rows = await driver.query(sql, [Number(rows.at(-1)?.id)])
  ) {
    for (const row of rows) {
      const bytes = row.data ? new Uint8Array(row.data as ArrayBuffer) : null;
      const encoding = row.compressed ? 'deflate' : undefined;
      yield { ...row, data: bytes && (await decodeTile(bytes, { encoding, maxBytes: MAX_BYTES })) };
    }
  }
}

function jsonIn(data: Uint8Array | string | null): unknown {
  try {
    return typeof data === 'string' ? JSON.parse(data) : data && parseJson(data);
  } catch {
    return undefined;
  }
}

/** The source of each template, with the id that a map would give it through the pack's own styles. */
async function sourcesOf(driver: PackDriver, provider: Provider): Promise<Map<string, NamedSource>> {
  const documents = new Map<unknown, unknown>();
  for await (const { url, data } of rowsOf(driver, 'resources', `kind IN (${KINDS.Style}, ${KINDS.Source})`))
    documents.set(url, jsonIn(data));
  const described = new Map<string, NamedSource>();
  // It lets a scheme such as mapbox:// name a source.
  const access = (url: string): object => (/^https?:/i.test(url) ? {} : { transformRequest: () => undefined });
  for (const spec of [...documents.values()]
    .filter(isStyle)
    .flatMap(({ sources }) => Object.values(sources).filter(hasTiles))) {
    const document = documents.has(spec.url)
      ? withTemplates(documents.get(spec.url) as TileJson, spec.url ?? '')
      : undefined;
    const { tiles: [template = ''] = [], scheme } = { ...document, ...spec };
    for (const pixelRatio of [1, 2]) {
      const source = await sourceFrom(spec, document, { provider, pixelRatio, ...access(spec.url ?? template) }).catch(
        () => undefined,
      );
      if (source) described.set(nameOf(template, pixelRatio), { info: source.info, isTms: scheme === 'tms' });
    }
  }
  const sources = new Map<string, NamedSource>();
  for (const { url_template: url, pixel_ratio: ratio } of await driver.query(
    'SELECT DISTINCT url_template, pixel_ratio FROM tiles',
    [],
  )) {
    const own = (): NamedSource => ({
      info: tileSource({ url: String(url), pixelRatio: Number(ratio), ...access(String(url)) }).info,
      isTms: false,
    });
    sources.set(nameOf(url, ratio), described.get(nameOf(url, ratio)) ?? own());
  }
  return sources;
}

export async function inspectPack(driver: PackDriver): Promise<PackInfo> {
  await assertPack(driver);
  const regions = (await driver.query('SELECT definition FROM regions', [])).map(({ definition }) =>
    Object(jsonIn(String(definition))),
  );
  const sources = await driver.query(
    'SELECT url_template AS url, count(*) AS length, min(z) AS low, max(z) AS high FROM tiles GROUP BY 1',
    [],
  );
  const [{ resources } = {}] = await driver.query('SELECT count(*) AS resources FROM resources', []);
  return {
    regions: regions.map((each) => ({
      styleUrl: withoutCredentials(String(each.style_url)),
      minZoom: each.min_zoom,
      maxZoom: each.max_zoom,
    })),
    sources: sources.map(({ url, length, low, high }) => ({
      template: withoutCredentials(String(url)),
      length: Number(length),
      minZoom: Number(low),
      maxZoom: Number(high),
    })),
    resources: Number(resources),
  };
}

/** Imports the tiles, styles, glyphs and sprites of MapLibre Native's offline database as one store, without their keys. */
export async function importPack(
  root: Root,
  driver: PackDriver,
  options: ImportOptions = {},
): Promise<ImportResult & { warnings: string[] }> {
  await assertPack(driver);
  await assertIntact(driver);
  const sources = await sourcesOf(driver, root.provider({ stores: {}, loadingStrategy: 'cacheOnly' }));
  const [source, ...otherSources] = new Map(Array.from(sources.values(), ({ info }) => [info.id, info])).values();
  if (!source) throw new FmtcError('UNKNOWN_FORMAT', 'The offline database holds no tile, so nothing was imported.');
  let invalid = 0;
  async function* tiles(): AsyncGenerator<ImportedTile, void> {
    for await (const { url_template: template, pixel_ratio: ratio, data, ...place } of rowsOf(
      driver,
      'tiles',
      'data IS NOT NULL',
    )) {
      const { info, isTms } = sources.get(nameOf(template, ratio)) ?? {};
      const z = Number(place.z);
      const x = Number(place.x);
      const y = Number(place.y);
      if (data) yield { source: info, z, x, y: isTms ? 2 ** z - 1 - y : y, data };
    }
  }
  async function* resources(): AsyncGenerator<ImportedResource, void> {
    for await (const { url, kind, data } of rowsOf(driver, 'resources', "url LIKE '%://_%'"))
      if (data || kind === KINDS.Glyphs)
        yield { url: String(url), data, format: formatOf(String(url), typeOfKind(kind)) };
  }
  const input = {
    name: 'pack',
    source,
    otherSources,
    tiles: tiles(),
    resources: resources(),
    onInvalid: () => void invalid++,
  };
  const result = await importTiles(root, input, options);
  const { regions } = await inspectPack(driver);
  const warnings = [
    ...(invalid > 0 ? [`Skipped ${invalid} rows that hold no tile.`] : []),
    ...(regions.length > 0
      ? ['Left out the definitions of its regions. Download an area with skipExistingTiles to save it as one.']
      : []),
  ];
  return { ...result, warnings };
}
