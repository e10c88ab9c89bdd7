import type { Provider, SourceInfo, Store } from '@fmtc/core';
import { decodeTile } from '@fmtc/core/format';
import { decodeText, shortHash } from '@fmtc/core/internal';
import { withTileJson } from './inline-tile-json.ts';
import { heldSourceId, type StoredStyle, storedStyles, styleFileName } from './stored-styles.ts';
import { hasTiles, resolveUrl, type Style, type StyleSource } from './style.ts';
import { mapStyleUrls, type StyleUrl, styleUrls } from './style-urls.ts';

// A store's styles as files for a static host, which then serves the whole map.

export interface HostedFile {
  /** Not escaped. Its first segment is a folder that a style names. */
  path: string;
  data: Uint8Array;
  contentType: string;
}

interface Host {
  /** Where the files will be, ending in a slash. */
  filesUrl: string;
  /** By the ids of the sources that it serves. */
  tileJsons: ReadonlyMap<string, object>;
}

/** What takes the place of one URL of a style. */
interface Replacement {
  path: string;
  files: HostedFile[];
}

const literal = (text: string): string => text.replace(/[.*+?^$(){}|[\]\\]/g, '\\$&');
const withoutQuery = (url: string): string => url.replace(/\?.*/s, '');
/** A font's name is a style author's text, and must stay one segment of a path. */
const isSegment = (name: string): boolean => !/^\.*$|[/\\\p{Cc}]/u.test(name) && name.length <= 400;

async function glyphsOf(store: Store, template: string): Promise<Replacement> {
  // A stored query lacks its credentials, so it is looked at only for a placeholder that the path has not.
  const shape = literal(decodeText(withoutQuery(template)));
  const inPath = shape.replace('\\{fontstack\\}', '(?<stack>.+)').replace('\\{range\\}', '(?<range>\\d+-\\d+)');
  const pattern = new RegExp(`^${inPath}$`);
  const paramOf = (url: string, placeholder: string): string | undefined => {
    const [name] = [...new URL(template).searchParams].find(([, value]) => value.startsWith(placeholder)) ?? [];
    return name === undefined ? undefined : (new URL(url).searchParams.get(name) ?? undefined);
  };
  const folder = shortHash(template);
  const files: HostedFile[] = [];
  for await (const entry of store.entries('resources')) {
    const match = entry.type === 'resource' && pattern.exec(decodeText(withoutQuery(entry.url)));
    if (!match || !entry.data) continue;
    const stack = match.groups?.stack ?? paramOf(entry.url, '{fontstack}');
    const [range] = /^\d+-\d+/.exec(match.groups?.range ?? paramOf(entry.url, '{range}') ?? '') ?? [];
    if (stack === undefined || range === undefined || !isSegment(stack)) continue;
    const data = await decodeTile(entry.data);
    files.push({ path: `${folder}/${stack}/${range}.pbf`, data, contentType: 'application/x-protobuf' });
  }
  return { path: `${folder}/{fontstack}/{range}.pbf`, files };
}

async function read(provider: Provider, url: string): Promise<Omit<HostedFile, 'path'> | undefined> {
  const found = await provider.getResource(url, { withSnapshot: true }).catch((error) => {
    if (error.code !== 'NOT_CACHED' && error.code !== 'TILE_MISSING') throw error;
  });
  return found ? { data: found.snapshot?.data ?? found.data, contentType: found.contentType } : undefined;
}

/** The folder is named for the content, so that no cache pairs one version's picture with another's list. */
function inFolder(name: string, files: readonly HostedFile[]): Replacement {
  const folder = shortHash(files.map(({ data }) => shortHash(data)).join());
  return { path: `${folder}/${name}`, files: files.map((file) => ({ ...file, path: `${folder}/${file.path}` })) };
}

async function spriteOf(provider: Provider, url: string): Promise<Replacement> {
  const pairAt = async (ratio: string): Promise<Omit<HostedFile, 'path'>[] | undefined> => {
    const [json, png] = await Promise.all(
      ['json', 'png'].map((extension) => read(provider, url.replace(/(\?|$)/, `${ratio}.${extension}$1`))),
    );
    return json && png && [json, png];
  };
  const plain = await pairAt('');
  const sharp = await pairAt('@2x');
  // Each icon states its own ratio, so either sheet can stand in for the other.
  const sheets = Object.entries({ sprite: plain ?? sharp ?? [], 'sprite@2x': sharp ?? plain ?? [] });
  return inFolder(
    'sprite',
    sheets.flatMap(([name, pair]) => pair.map((file, i) => ({ ...file, path: `${name}.${i === 0 ? 'json' : 'png'}` }))),
  );
}

async function replacementOf(store: Store, provider: Provider, { kind, url }: StyleUrl): Promise<Replacement> {
  if (kind === 'glyphs') return glyphsOf(store, url);
  if (kind === 'sprite') return spriteOf(provider, url);
  const name = `file${/\.\w{1,8}$/.exec(withoutQuery(url))?.[0] ?? ''}`;
  const file = await read(provider, url);
  return inFolder(name, file ? [{ ...file, path: name }] : []);
}

/** Without the sources that the host has nothing of, and the layers that draw them. */
function withSources(style: Style, sources: Style['sources']): Style {
  const isDrawable = (user: unknown): boolean => {
    const { source } = Object(user) as { source?: string };
    return source === undefined || Object.hasOwn(sources, source);
  };
  const { terrain } = style as { terrain?: unknown };
  return {
    ...style,
    ...(!isDrawable(terrain) && { terrain: undefined }),
    sources,
    layers: style.layers.filter(isDrawable),
  };
}

async function host(
  store: Store,
  provider: Provider,
  { url: styleUrl, style }: StoredStyle,
  { filesUrl, tileJsons }: Host,
  held: readonly SourceInfo[],
): Promise<{ style: Style; files: HostedFile[] }> {
  const replacements = new Map<string, Replacement>();
  const lacking = new Set<string>();
  for (const found of styleUrls(style)) {
    if (found.kind === 'tileJson' || found.kind === 'tiles' || found.url.startsWith('data:')) continue;
    const replacement = await replacementOf(store, provider, { ...found, url: resolveUrl(found.url, styleUrl) });
    replacements.set(found.url, replacement);
    if (replacement.files.length === 0) lacking.add(`${found.kind} ${found.owner}`);
  }
  const copy = mapStyleUrls(style, ({ url }) => {
    const path = replacements.get(url)?.path;
    return path === undefined ? url : filesUrl + path;
  });
  const sources: [string, StyleSource][] = [];
  for (const [name, spec] of Object.entries(copy.sources)) {
    if (!hasTiles(spec)) {
      if (!['geojson', 'image', 'video'].some((kind) => lacking.has(`${kind} ${name}`))) sources.push([name, spec]);
      continue;
    }
    const id = await heldSourceId(spec, { provider, styleUrl }, held);
    const tileJson = id === undefined ? undefined : tileJsons.get(id);
    if (tileJson) sources.push([name, withTileJson(spec, tileJson)]);
  }
  return {
    style: withSources(copy, Object.fromEntries(sources)),
    files: [...replacements.values()].flatMap(({ files }) => files),
  };
}

export async function hostedStyles(
  store: Store,
  place: Host,
): Promise<{ styles: { name: string; text: string }[]; files: HostedFile[] }> {
  const provider = store.provider({ strategy: 'read', loadingStrategy: 'cacheOnly', recordHitsAndMisses: false });
  const styles: { name: string; text: string }[] = [];
  const files = new Map<string, HostedFile>();
  const saved = await storedStyles(store, provider);
  const held = saved.length > 0 ? (await store.sources()).filter(({ id }) => place.tileJsons.has(id)) : [];
  for (const [i, stored] of saved.entries()) {
    const hosted = await host(store, provider, stored, place, held);
    styles.push({ name: styleFileName(i), text: JSON.stringify(hosted.style) });
    for (const file of hosted.files) files.set(file.path, file);
  }
  return { styles, files: [...files.values()] };
}
