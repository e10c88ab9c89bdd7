/** Systems of degrees from Greenwich whose datum lies within a few metres of WGS 84. */
const AS_WGS_84 =
  /^(OGC:CRS8[34]h?|EPSG:(4326|4979|4258|4937|4269|4283|7844|4167|4612|6668|4674|4490|4617|4619|4171|4148|4152|6318))$/;

/** The CRS that a GeoJSON object of before 2016 names, unless that is as good as WGS 84. A code comes as `EPSG:2056`. */
export function otherCrsOf(crs: unknown): string | undefined {
  if (crs === undefined || crs === null) return undefined;
  const { name, code, href } = Object(Object(crs).properties);
  const written = String(
    name ?? (code === undefined ? (href ?? (typeof crs === 'string' ? crs : 'an unnamed CRS')) : `EPSG:${code}`),
  );
  const plain = written
    .slice(0, 200)
    .replace(/^.*EPSG\D.*?(\d+)\D*$/i, 'EPSG:$1')
    .replace(/^.*CRS:?(8[34]h?)$/i, 'OGC:CRS$1');
  return AS_WGS_84.test(plain) || /^WGS[ _:]?(19)?84$/i.test(plain) ? undefined : plain;
}
