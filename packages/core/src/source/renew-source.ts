import type { ResourceRequest } from './resource-types.ts';
import type { TileJson } from './tile-json.ts';
import { tileJsonSource } from './tile-json.ts';
import { describedBy } from './tile-json-fields.ts';
import type { TileSource } from './tile-source.ts';
import { tileSource } from './tile-source.ts';

/**
 * A source as a newer copy of its TileJSON describes it. Whatever `source` has that the `former` copy did not say was
 * given by the app or by a style, and stays.
 */
export async function renewSource(
  source: TileSource,
  request: ResourceRequest,
  former: TileJson | undefined,
  tileJson: TileJson,
): Promise<TileSource> {
  const { url: _url, document: _document, scheme: _scheme, ...options } = source.toOptions();
  const said = new Map(Object.entries(describedBy({ ...former })));
  const isSaid = (name: string, value: unknown): boolean =>
    // An attribution is stored without the keys in its links.
    said.has(name) &&
    (name === 'attribution' ? said.get(name) !== undefined : JSON.stringify(said.get(name)) === JSON.stringify(value));
  const overrides = Object.fromEntries(Object.entries(options).filter(([name, value]) => !isSaid(name, value)));
  const scheme = source.info.urls[0]?.includes('{-y}') ? 'tms' : 'xyz';
  const isFlipped =
    former !== undefined && scheme !== (said.get('scheme') ?? 'xyz') && !former.tiles?.[0]?.includes('{-y}');
  const renewed = await tileJsonSource({
    ...overrides,
    url: request.url,
    tileJson,
    scheme: isFlipped ? scheme : undefined,
    pixelRatio: source.id.endsWith('@2x') ? 2 : undefined,
    id: source.id.replace(/@2x$/, ''),
  });
  return renewed.id === source.id
    ? renewed
    : tileSource({ ...renewed.toOptions(), id: source.id, pixelRatio: undefined });
}
