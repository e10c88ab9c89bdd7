// Describes elements, and changes the page to match in place, so that live figures take neither focus nor typed text away.
// No markup is ever parsed.

type Attribute = string | number | boolean | undefined | ((event: Event) => void);

export interface Shape {
  tag: string;
  /** `key` tells it from its siblings, and a name that starts with `on` is a listener. */
  attributes: Record<string, Attribute>;
  children: Child[];
}

export type Child = Shape | string | false | undefined;

const SVG = 'http://www.w3.org/2000/svg';

export function h(tag: string, attributes: Shape['attributes'] = {}, ...children: Child[]): Shape {
  return { tag, attributes, children };
}

function setAttributes(element: Element, { key, ...attributes }: Shape['attributes']): void {
  const wanted = new Map(key === undefined ? [] : [['data-key', String(key)]]);
  for (const [name, value] of Object.entries(attributes)) {
    if (name.startsWith('on')) Reflect.set(element, name, value);
    else if (value !== undefined && value !== false) wanted.set(name, value === true ? '' : String(value));
  }
  for (const name of element.getAttributeNames()) if (!wanted.has(name)) element.removeAttribute(name);
  for (const [name, value] of wanted) if (element.getAttribute(name) !== value) element.setAttribute(name, value);
}

function fits(node: Node, child: Shape | string): boolean {
  if (typeof child === 'string') return node.nodeType === node.TEXT_NODE;
  const { localName, dataset } = node as HTMLElement;
  return localName === child.tag && dataset.key === child.attributes.key;
}

function create({ ownerDocument }: Element, child: Shape | string): ChildNode {
  if (typeof child === 'string') return ownerDocument.createTextNode('');
  const isSvg = child.tag === 'svg' || child.tag === 'path';
  return isSvg ? ownerDocument.createElementNS(SVG, child.tag) : ownerDocument.createElement(child.tag);
}

export function patch(parent: Element, children: readonly Child[]): void {
  const unused = [...parent.childNodes];
  const pairs = children
    .filter((child) => child !== false && child !== undefined)
    .map((child) => {
      const at = unused.findIndex((node) => fits(node, child));
      return { child, node: (at >= 0 && unused.splice(at, 1)[0]) || create(parent, child) };
    });
  for (const node of unused) node.remove();
  for (const [i, { child, node }] of pairs.entries()) {
    if (parent.childNodes[i] !== node) parent.insertBefore(node, parent.childNodes[i] ?? null);
    if (typeof child !== 'string') {
      setAttributes(node as Element, child.attributes);
      patch(node as Element, child.children);
    } else if (node.nodeValue !== child) node.nodeValue = child;
  }
}
