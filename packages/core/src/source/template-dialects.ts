import { isCoordinate } from './coordinates.ts';

/** By the lower-case names of WMTS, JOSM, iD, QGIS, ArcGIS, OsmAnd and MOBAC. */
const SPELLINGS: [RegExp, string][] = [
  [/^(\d+-)?(zoom|level|tilematrix|^0$)(?=$|[+:-])/, '$1z'],
  [/^(col|1|tilecol)(?=$|:)/, 'x'],
  [/^(row|2|tilerow)(?=$|:)/, 'y'],
  [/^ty$/, '-y'],
  [/^[qu]$/, 'quadkey'],
  [/^bbox$/, 'bbox-epsg-3857'],
  [/^(subdomain|rnd|serverpart)$/, 's'],
  [/^@2x$/, 'r'],
];

/** A template without what other programs put around placeholders: `tms[18]:`, `${z}`, `$z`, `{$z}` and `%7Bz%7D`. */
export function withPlainBraces(url: string): string {
  const braced = url
    .replace(/^\s*(tms|wms)(\[[\d,]*\])?:(?=https?:)/, '')
    .replace(/%7B([\w$!+:-]+)%7D/gi, (text, name) => (isCoordinate(respelt(name)) ? `{${name}}` : text))
    .replaceAll('{$', '{');
  if (/\$\{[zx]\}/i.test(braced)) return braced.replaceAll('${', '{');
  return braced.includes('{x}') ? braced : braced.replace(/\$([zxy])(?![a-z])/g, '{$1}');
}

/** Our name for a placeholder, if it has one. An upper-case `X` after the colon stays, as it asks for such digits. */
export function respelt(written: string): string {
  const lower = written.replace(/^[^:]*/, (name) => name.toLowerCase());
  const name = SPELLINGS.reduce((each, [pattern, ours]) => each.replace(pattern, ours), lower);
  return isCoordinate(name) || name === 's' || name === 'r' ? name : written;
}
