import { hasTiles, type Style, type StyleSource } from './style.ts';

// The one place that knows where a style has URLs.

/** A URL as a style has it. `tiles` and `glyphs` are templates, and a `sprite` lacks its ratio and extension. */
export interface StyleUrl {
  url: string;
  kind: 'tileJson' | 'tiles' | 'geojson' | 'image' | 'video' | 'sprite' | 'glyphs' | 'fontFile';
  /** The name of its source, or of the style's field. */
  owner: string;
}

type Replace = (found: StyleUrl) => string;

/** Replaces a URL, each of a list, or the `url` of an object. Anything else stays as it is. */
function replaced<T>(value: T, place: Omit<StyleUrl, 'url'>, replace: Replace): T {
  const one = (each: unknown): unknown => {
    if (typeof each === 'string') return each && replace({ ...place, url: each });
    const { url } = (each ?? {}) as { url?: unknown };
    return typeof url === 'string' ? { ...(each as object), url: one(url) } : each;
  };
  return (Array.isArray(value) ? value.map(one) : one(value)) as T;
}

function urlFieldsOf(spec: StyleSource): Partial<Record<keyof StyleSource, StyleUrl['kind']>> {
  if (hasTiles(spec)) return { url: 'tileJson', tiles: 'tiles' };
  if (spec.type === 'geojson') return typeof spec.data === 'string' ? { data: 'geojson' } : {};
  if (spec.type === 'image') return { url: 'image' };
  return spec.type === 'video' ? { urls: 'video' } : {};
}

function mapValues<T>(object: Record<string, T>, change: (value: T, name: string) => T): Record<string, T> {
  return Object.fromEntries(Object.entries(object).map(([name, value]) => [name, change(value, name)]));
}

/** A copy of a style, with each of its URLs replaced. */
export function mapStyleUrls(style: Style, replace: Replace): Style {
  const { sprite, glyphs, 'font-faces': faces } = style;
  const sources = mapValues(style.sources, (spec, owner) => {
    const fields = Object.entries(urlFieldsOf(spec)).filter(([field]) => field in spec);
    const urls = fields.map(([field, kind]) => [field, replaced(Reflect.get(spec, field), { kind, owner }, replace)]);
    return { ...spec, ...Object.fromEntries(urls) };
  });
  const copy = { ...style, sources };
  if (sprite) copy.sprite = replaced(sprite, { kind: 'sprite', owner: 'sprite' }, replace);
  if (glyphs) copy.glyphs = replaced(glyphs, { kind: 'glyphs', owner: 'glyphs' }, replace);
  if (typeof faces === 'object' && faces !== null)
    copy['font-faces'] = mapValues(faces as Record<string, unknown>, (face) =>
      replaced(face, { kind: 'fontFile', owner: 'font-faces' }, replace),
    );
  return copy;
}

export function styleUrls(style: Style): StyleUrl[] {
  const all: StyleUrl[] = [];
  mapStyleUrls(style, (found) => {
    all.push(found);
    return found.url;
  });
  return all;
}
