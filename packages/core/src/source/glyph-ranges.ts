/** The URL with `{range}` for its block of 256 glyphs. Nothing for a font file, which MapLibre also asks for as `Glyphs`. */
export function glyphFamilyOf(url: string): string | undefined {
  if (/\.(ttf|otf|ttc|woff2?)(\?|$)/i.test(url)) return undefined;
  const family = url.replace(/(\d+)-(\d+)/g, (text, first, last) => (last - first === 255 ? '{range}' : text));
  return family === url ? undefined : family;
}
