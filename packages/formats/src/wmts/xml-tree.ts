import { FmtcError } from '@fmtc/core';
import { Parser } from 'htmlparser2';

/** Names have no prefix. */
export interface XmlNode {
  name: string;
  attributes: Record<string, string>;
  children: XmlNode[];
  text: string;
}

const MAX_DEPTH = 64;
const localName = (name: string): string => name.slice(name.indexOf(':') + 1);

export function childrenOf(node: XmlNode | undefined, ...path: string[]): XmlNode[] {
  return path.reduce(
    (nodes, name) => nodes.flatMap(({ children }) => children.filter((child) => child.name === name)),
    node ? [node] : [],
  );
}

export const textOf = (node: XmlNode | undefined, ...path: string[]): string | undefined =>
  childrenOf(node, ...path)[0]?.text.trim();

/** The root element, if there is one. No entity is expanded but XML's own. */
export function parseXml(text: string, subject: string): XmlNode | undefined {
  const refuse = (why: string): never => {
    throw new FmtcError('INVALID_SOURCE', `${subject} is not WMTS capabilities: ${why}.`);
  };
  const document: XmlNode = { name: '', attributes: {}, children: [], text: '' };
  const open = [document];
  const parser: Parser = new Parser(
    {
      onopentag(name, given) {
        const attributes = Object.fromEntries(Object.entries(given).map(([key, value]) => [localName(key), value]));
        const node: XmlNode = { name: localName(name), attributes, children: [], text: '' };
        if (open.length === 1 && /^html$/i.test(name)) refuse('it is a web page');
        open.at(-1)?.children.push(node);
        if (open.push(node) > MAX_DEPTH) refuse(`it is nested over ${MAX_DEPTH} deep`);
      },
      ontext(piece) {
        const node = open.at(-1);
        if (node?.children.length === 0) node.text += piece;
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
  return document.children[0];
}
