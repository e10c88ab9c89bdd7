import { type Bounds, FmtcError } from '@fmtc/core';
import { parseBounds } from '../tileset.ts';
import { childrenOf, parseXml, textOf, textsOf, type XmlNode } from './xml-tree.ts';

/** A layer as its server describes it. In each list of choices, the default is first. */
export interface WmtsLayer {
  name: string;
  title: string | undefined;
  bounds: Bounds | undefined;
  styles: string[];
  formats: string[];
  matrixSets: string[];
  /** Each dimension's values, such as dates. */
  dimensions: Record<string, string[]>;
}

export interface Capabilities {
  layers: (WmtsLayer & { node: XmlNode })[];
  matrixSets: XmlNode[];
  /** The address for requests by key and value, if there is one. */
  kvpUrl: string | undefined;
  prefersKvp: boolean;
}

const present = (texts: (string | undefined)[]): string[] => [...new Set(texts)].filter((text) => text !== undefined);

/** A box whose south and north are swapped is put right. */
function boundsOf(corners: string): Bounds | undefined {
  const [west, south = '', east, north = '', ...rest] = corners.trim().split(/\s+/);
  return parseBounds([west, ...(Number(south) > Number(north) ? [north, east, south] : [south, east, north]), ...rest]);
}

function layerOf(node: XmlNode): Capabilities['layers'][number] {
  const styles = childrenOf(node, 'Style');
  const corners = ['LowerCorner', 'UpperCorner'].map((name) => textOf(node, 'WGS84BoundingBox', name));
  const dimensions = childrenOf(node, 'Dimension').map((each) => [
    textOf(each, 'Identifier') ?? '',
    present([textOf(each, 'Default') || undefined, ...textsOf(each, 'Value')]),
  ]);
  return {
    node,
    name: textOf(node, 'Identifier') ?? '',
    title: textOf(node, 'Title'),
    bounds: boundsOf(corners.join(' ')),
    styles: present(
      [...styles.filter(({ attributes }) => attributes.isDefault === 'true'), ...styles].map((each) =>
        textOf(each, 'Identifier'),
      ),
    ),
    formats: textsOf(node, 'Format'),
    matrixSets: textsOf(node, 'TileMatrixSetLink', 'TileMatrixSet'),
    dimensions: Object.fromEntries(dimensions),
  };
}

/** `subject` names the document in errors. */
export function parseCapabilities(text: string, subject: string): Capabilities {
  const root = parseXml(text, subject);
  const layers = root?.name === 'Capabilities' ? childrenOf(root, 'Contents', 'Layer').map(layerOf) : [];
  if (layers.length === 0) {
    const complaint = textOf(root, 'Exception', 'ExceptionText') ?? textOf(root, 'ServiceException');
    const why = /^WM[ST]_/.test(root?.name ?? '')
      ? 'it is of a WMS'
      : complaint
        ? `the server says "${complaint.slice(0, 200)}"`
        : 'it lists no layer';
    throw new FmtcError('INVALID_SOURCE', `${subject} is not WMTS capabilities: ${why}.`);
  }
  const gets = childrenOf(root, 'OperationsMetadata', 'Operation')
    .filter(({ attributes }) => attributes.name === 'GetTile')
    .flatMap((operation) => childrenOf(operation, 'DCP', 'HTTP', 'Get'));
  const isKvp = (get: XmlNode): boolean => {
    const encodings = textsOf(get, 'Constraint', 'AllowedValues', 'Value');
    return encodings.length === 0 || encodings.includes('KVP');
  };
  const kvp = gets.find(isKvp);
  return {
    layers,
    matrixSets: childrenOf(root, 'Contents', 'TileMatrixSet'),
    kvpUrl: kvp?.attributes.href,
    prefersKvp: kvp === gets[0],
  };
}
