import { FmtcError } from '@fmtc/core';
import { Parser } from 'htmlparser2';

/** Names have no prefix. */
export interface XmlNode {
  name: string;
  attributes: Readonly<Record<string, string>>;
  children: readonly XmlNode[];
  text: string;
}

const MAX_DEPTH = 64;
/** Capabilities of 64 MiB, as servers write them, have fewer that are read. */
const MAX_ELEMENTS = 2_200_000;
const MAX_LAYERS = 200_000;
/** The elements that are read, of a WMTS or a WMS. The others, and all that is in them, take no memory. */
const ELEMENTS = new Map(
  `Contents Layer Identifier Title Style Format Dimension Default Value WGS84BoundingBox LowerCorner UpperCorner
  TileMatrixSetLink TileMatrixSet TileMatrixSetLimits TileMatrixLimits MinTileRow MaxTileRow MinTileCol MaxTileCol ResourceURL
  SupportedCRS TileMatrix ScaleDenominator TopLeftCorner TileWidth TileHeight MatrixWidth MatrixHeight OperationsMetadata Operation
  DCP HTTP Get Constraint AllowedValues Exception ExceptionText ServiceException Capability Request GetMap Name CRS SRS`
    .split(/\s+/)
    .map((name) => [name, name]),
);
const ATTRIBUTES = ['isDefault', 'name', 'href', 'format', 'resourceType', 'template', 'version'];
const NO_ATTRIBUTES = {};
const NO_CHILDREN: readonly XmlNode[] = [];

const localName = (name: string): string => name.slice(name.indexOf(':') + 1);

export function childrenOf(node: XmlNode | undefined, ...path: string[]): XmlNode[] {
  return path.reduce(
    (nodes, name) => nodes.flatMap(({ children }) => children.filter((child) => child.name === name)),
    node ? [node] : [],
  );
}

export const textOf = (node: XmlNode | undefined, ...path: string[]): string | undefined =>
  childrenOf(node, ...path)[0]?.text.trim();

export const textsOf = (node: XmlNode | undefined, ...path: string[]): string[] =>
  childrenOf(node, ...path).map(({ text }) => text.trim());

function attributesOf(given: Record<string, string>): XmlNode['attributes'] {
  const kept = Object.entries(given).flatMap(([name, value]) =>
    ATTRIBUTES.includes(localName(name)) ? [[localName(name), value]] : [],
  );
  return kept.length > 0 ? Object.fromEntries(kept) : NO_ATTRIBUTES;
}

/** The root element of a service's capabilities, if there is one. No entity is expanded but XML's own. */
export function parseXml(text: string, subject: string, service = 'WMTS'): XmlNode | undefined {
  const refuse = (why: string): never => {
    throw new FmtcError('INVALID_SOURCE', `${subject} is not ${service} capabilities: ${why}.`);
  };
  let root: XmlNode | undefined;
  /** `undefined` stands for an element that is not read. */
  const open: (XmlNode | undefined)[] = [];
  let elements = 0;
  let layers = 0;
  const nodeFor = (written: string, given: Record<string, string>): XmlNode | undefined => {
    const parent = open.at(-1);
    const name = open.length === 0 ? localName(written) : parent && ELEMENTS.get(localName(written));
    if (name === undefined) return undefined;
    layers += Number(name === 'Layer');
    elements += 1 + Object.keys(given).length;
    if (elements > MAX_ELEMENTS || layers > MAX_LAYERS)
      throw new FmtcError(
        'INVALID_SOURCE',
        `${subject} is too large to be read. Ask the server for the capabilities of one layer.`,
      );
    const node = { name, attributes: attributesOf(given), children: NO_CHILDREN, text: '' };
    if (parent?.children === NO_CHILDREN) Object.assign(parent, { children: [node], text: '' });
    else (parent?.children as XmlNode[] | undefined)?.push(node);
    return node;
  };
  const parser: Parser = new Parser(
    {
      onopentag(name, given) {
        if (open.length === 0 && /^html$/i.test(name)) refuse('it is a web page');
        const node = nodeFor(name, given);
        root ??= node;
        if (open.push(node) >= MAX_DEPTH) refuse(`it is nested over ${MAX_DEPTH} deep`);
      },
      ontext(piece) {
        const node = open.at(-1);
        if (node?.children.length === 0 && node.text.length < 100_000) node.text += piece;
      },
      onclosetag(name, isImplied) {
        const isEmptyTag = text.startsWith('/>', parser.endIndex - 1) && !isEnded;
        if (isImplied && !isEmptyTag) refuse(`<${name.slice(0, 40)}> is not closed, so it may be cut off`);
        open.pop();
      },
    },
    { xmlMode: true },
  );
  let isEnded = false;
  parser.write(text);
  isEnded = true;
  parser.end();
  return root;
}
