import { FmtcError, type TileSource, type WmsSourceOptions, wmsSource } from '@fmtc/core';
import { isWebMercatorCrs } from '@fmtc/core/internal';
import { choose } from '../wmts/choose.ts';
import { childrenOf, textOf, textsOf, type XmlNode } from '../wmts/xml-tree.ts';

export interface WmsLayer {
  name: string;
  title: string | undefined;
  /** False if the server lists the systems in which it draws the layer, and Web Mercator is not one. */
  hasWebMercator: boolean;
}

export interface WmsService {
  kind: 'wms';
  version: '1.1.1' | '1.3.0';
  formats: string[];
  layers: WmsLayer[];
  /** Its name for Web Mercator, as old servers have another than EPSG:3857. */
  webMercator: string | undefined;
}

export function describeWms(root: XmlNode): WmsService {
  const layers: WmsLayer[] = [];
  const mercatorNames = new Set<string>();
  // A layer has the systems of those around it too.
  const add = (node: XmlNode, outer: { listsAny: boolean; listsMercator: boolean }): void => {
    const systems = [...textsOf(node, 'CRS'), ...textsOf(node, 'SRS')].flatMap((each) =>
      each.toUpperCase().split(/\s+/),
    );
    const own = {
      listsAny: outer.listsAny || systems.length > 0,
      listsMercator: outer.listsMercator || systems.some(isWebMercatorCrs),
    };
    for (const crs of systems.filter(isWebMercatorCrs)) mercatorNames.add(crs);
    const name = textOf(node, 'Name');
    if (name) layers.push({ name, title: textOf(node, 'Title'), hasWebMercator: own.listsMercator || !own.listsAny });
    for (const child of childrenOf(node, 'Layer')) add(child, own);
  };
  for (const node of childrenOf(root, 'Capability', 'Layer')) add(node, { listsAny: false, listsMercator: false });
  return {
    kind: 'wms',
    version: root.name === 'WMS_Capabilities' ? '1.3.0' : '1.1.1',
    formats: textsOf(root, 'Capability', 'Request', 'GetMap', 'Format'),
    layers,
    webMercator: mercatorNames.has('EPSG:3857') ? 'EPSG:3857' : [...mercatorNames][0],
  };
}

/** `layers` may be left out where the service has only one. */
export function sourceOfWms(service: WmsService, options: WmsSourceOptions): TileSource {
  const names = service.layers.map(({ name }) => name);
  if (options.layers === undefined && names.length !== 1)
    throw new FmtcError(
      'INVALID_SOURCE',
      `Choose among the layers of the WMS (--layer). It has: ${names.slice(0, 200).join(', ') || 'none'}.`,
    );
  const layers = [options.layers ?? names].flat().flatMap((each) => each.split(','));
  for (const name of layers) choose('layer', name, names, 'WMS');
  const elsewhere = service.layers.find(({ name, hasWebMercator }) => layers.includes(name) && !hasWebMercator);
  if (elsewhere && !options.grid)
    throw new FmtcError(
      'UNSUPPORTED_GRID',
      `The WMS does not draw "${elsewhere.name}" in Web Mercator. Give a grid (--grid) in a CRS that it lists.`,
    );
  const version = options.version ?? service.version;
  const isRenamed = !options.grid && service.webMercator !== undefined && service.webMercator !== 'EPSG:3857';
  return wmsSource({
    ...options,
    layers,
    version,
    format: options.format ?? ['image/png', 'image/jpeg'].find((format) => service.formats.includes(format)),
    params: {
      ...(isRenamed && { [version === '1.3.0' ? 'CRS' : 'SRS']: service.webMercator ?? '' }),
      ...options.params,
    },
  });
}
