import { type Provider, type TileJson, type TileSource, type TileSourceOptions, tileSource } from '@fmtc/core';
import { filePartUrl } from '@fmtc/core/internal';
import { sourceMetadataOf, type Tileset, type TilesetInfo } from '../tileset.ts';
import type { RemoteOptions } from './remote-bytes.ts';

/** A tileset that a provider reads carries the way to make its source. */
export const SOURCE: unique symbol = Symbol('source');
export type CachedTileset = Tileset & { [SOURCE]?: (options: TileSourceOptions) => TileSource };

/** A remote file whose header, metadata and tiles all come through a provider. `direct` opens the file itself. */
export async function openCached(
  file: string,
  provider: Provider,
  { headers, secretParams, credentials, referrerPolicy }: RemoteOptions,
  direct: () => Promise<Tileset>,
): Promise<CachedTileset> {
  const access = { headers, secretParams, credentials, referrerPolicy };
  const urlOf = (part: string): string => filePartUrl({ format: 'pmtiles', file, part });
  const { data } = await provider.getResource(urlOf('tilejson'), { ...access, format: 'json', type: 'Source' });
  const document: TileJson & { pmtiles: TilesetInfo } = JSON.parse(new TextDecoder().decode(data));
  const { format, minzoom: minZoom, maxzoom: maxZoom, bounds, attribution, vector_layers: vectorLayers } = document;
  const described = { format, minZoom, maxZoom, attribution, vectorLayers } as Partial<TilesetInfo>;
  const sourceWith = (options: TileSourceOptions): TileSource =>
    tileSource({
      ...access,
      ...described,
      tileSize: document.pmtiles.tileSize,
      metadata: sourceMetadataOf(document.pmtiles),
      url: urlOf('{z}/{x}/{y}'),
      ...options,
    } as TileSourceOptions);
  const source = sourceWith({});
  return {
    info: { ...document.pmtiles, ...described, bounds: bounds as TilesetInfo['bounds'] },
    warnings: [],
    getTile: (tile, options) =>
      provider.getTile(source, tile, options).then(
        (result) => result.data,
        (error) => (error.code === 'TILE_MISSING' ? null : Promise.reject(error)),
      ),
    async *tiles() {
      yield* (await direct()).tiles();
    },
    close: async () => {},
    [SOURCE]: sourceWith,
  };
}
