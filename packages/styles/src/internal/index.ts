// What FMTC's own packages, of the same version, take from this one. It is no part of the public API.

export { fontStacksOf } from '../font-stacks.ts';
export { type HostedFile, hostedStyles } from '../hosted-styles.ts';
export { withTileJson } from '../inline-tile-json.ts';
export { isPmtiles } from '../pmtiles-url.ts';
export { type StoredName, storedNames } from '../stored-names.ts';
export { heldSourceId, type StoredStyle, storedStyles, styleFileName } from '../stored-styles.ts';
export { hasTiles, isStyle, isWebUrl, pageUrl, parseJson, requireStyle, resolveUrl } from '../style.ts';
export { defaultGlyphRanges, type GlyphOptions, glyphUrl, resourcesOf } from '../style-resources.ts';
export {
  type Access,
  addressOf,
  findAddress,
  formatOf,
  readResource,
  readSource,
  requestFor,
  sourceFrom,
  withTemplates,
} from '../style-source.ts';
export { targetOf, type ViewFacts } from '../style-target.ts';
export { mapStyleUrls, styleUrls } from '../style-urls.ts';
