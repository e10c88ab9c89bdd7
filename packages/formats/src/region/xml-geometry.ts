import type { Geometry } from 'geojson';
import { Parser } from 'htmlparser2';
import { kmlCoordinates } from './kml-coordinates.ts';
import { TO_GEOJSON } from './other-formats.ts';
import { type Budget, isBlank, refuse, toNumber } from './refuse.ts';

// A forgiving parser reads what devices really write: undeclared prefixes, any letter case, a blank line at the top.
// A point whose numbers cannot be read is an error, never skipped, since that would cut a corner off the map.

const MAX_DEPTH = 256;
/** Characters in one element. Two million positions need fewer. */
const MAX_TEXT = 100_000_000;
/** The elements whose text is read. */
const WITH_TEXT = /^(coord|coordinates|(lat|long)itudedegrees|north|south|east|west|rotation)$/;
/** Formats that are not read, by their root element. */
const OTHER_FORMATS = new Map([
  ['osm', 'OpenStreetMap XML'],
  ['featurecollection', 'GML'],
]);
const TCX = 'trainingcenterdatabase';
const ROOTS = ['gpx', 'kml', 'document', 'folder', 'placemark', 'groundoverlay', TCX];
/** GPX's lines, each with the element of its points. */
const GPX_LINES = new Map([
  ['trkseg', 'trkpt'],
  ['rte', 'rtept'],
  ['trk', 'trkpt'],
]);

/** A position with no numbers is kept as one of NaN, to be left out and told of with those at 0,0. */
function positionOf(lng: string | undefined, lat: string | undefined, names: [lng: string, lat: string]): number[] {
  const hasNoFix =
    [lng, lat].every((each) => each === undefined) || [lng, lat].some((each) => each !== undefined && isBlank(each));
  return hasNoFix ? [Number.NaN, Number.NaN] : [toNumber(lng, names[0]), toNumber(lat, names[1])];
}

/** A ground overlay's box, turned about its middle. */
function boxRing(values: Map<string, string>): number[][] {
  const [west = 0, south = 0, given = 0, north = 0] = ['west', 'south', 'east', 'north'].map((side) =>
    toNumber(values.get(side), `The <${side}> of a <LatLonBox>`),
  );
  const east = given < west ? given + 360 : given;
  const angle = (toNumber(values.get('rotation') ?? '0', 'The <rotation> of a <LatLonBox>') * Math.PI) / 180;
  const [lng, lat] = [(west + east) / 2, (south + north) / 2];
  const squeeze = Math.cos((lat * Math.PI) / 180);
  const corners: [number, number][] = [
    [west, south],
    [east, south],
    [east, north],
    [west, north],
    [west, south],
  ];
  if (angle === 0) return corners;
  return corners.map(([x, y]) => [
    lng + (x - lng) * Math.cos(angle) - ((y - lat) * Math.sin(angle)) / squeeze,
    lat + (x - lng) * squeeze * Math.sin(angle) + (y - lat) * Math.cos(angle),
  ]);
}

/** The geometries of a GPX, KML or TCX document. Each track segment is a line of its own. */
export function xmlGeometries(chunks: Iterable<string>, budget: Budget): Geometry[] {
  const geometries: Geometry[] = [];
  const path: string[] = [];
  let root = '';
  let isEnded = false;
  let text = '';
  let line: number[][] = [];
  let outer: number[][][] = [];
  let holes: number[][][] = [];
  /** The text of the elements in a box or a position. */
  const values = new Map<string, string>();
  const localName = (name: string): string => name.slice(name.indexOf(':') + 1);
  const endLine = (): void => {
    if (line.length > 0) geometries.push({ type: 'LineString', coordinates: line });
    line = [];
  };

  const addPoint = (position: number[], isOfLine: boolean): void => {
    budget.spend(1);
    if (isOfLine) line.push(position);
    else geometries.push({ type: 'Point', coordinates: position });
  };

  const closeKml = (name: string): void => {
    if (name === 'coord') line.push(kmlCoordinates(text, true, budget)[0] ?? [Number.NaN, Number.NaN]);
    else if (name === 'track') endLine();
    else if (name === 'polygon') {
      if (outer.length > 0) geometries.push({ type: 'Polygon', coordinates: [...outer, ...holes] });
      [outer, holes] = [[], []];
    } else if (name === 'latlonbox') {
      // An overlay with corners of its own may keep an empty box.
      if (values.size > 0) geometries.push({ type: 'Polygon', coordinates: [boxRing(values)] });
    } else if (name === 'coordinates' && (path.includes('placemark') || path.includes('latlonquad'))) {
      const coordinates = kmlCoordinates(text, path.at(-1) === 'point', budget);
      if (coordinates.length === 0) return;
      if (path.includes('polygon')) (path.includes('innerboundaryis') ? holes : outer).push(coordinates);
      else if (/^(linearring|latlonquad)$/.test(path.at(-1) ?? '') && coordinates.length > 2)
        geometries.push({ type: 'Polygon', coordinates: [coordinates] });
      else geometries.push({ type: 'LineString', coordinates });
    }
  };

  const closeTcx = (name: string): void => {
    // A lap's points follow on from the last one's, so only the end of an activity or a course ends a line.
    if (name === 'activity' || name === 'course' || name === root) endLine();
    if (name !== 'position') return;
    const position = positionOf(values.get('longitudedegrees'), values.get('latitudedegrees'), [
      'The LongitudeDegrees of a <Position>',
      'The LatitudeDegrees of a <Position>',
    ]);
    addPoint(position, path.includes('trackpoint'));
  };

  const parser = new Parser(
    {
      onopentag(tag, attributes) {
        const name = localName(tag);
        root ||= name;
        if (OTHER_FORMATS.has(root)) refuse(`This is ${OTHER_FORMATS.get(root)}, which is not read. ${TO_GEOJSON}`);
        if (!ROOTS.includes(root))
          refuse(`This XML is neither GPX nor KML nor TCX: it starts with <${tag.slice(0, 40)}>.`);
        const isLinePoint = GPX_LINES.get(path.at(-1) ?? '') === name;
        if (path.push(name) > MAX_DEPTH) refuse(`XML may be nested ${MAX_DEPTH} deep at most.`);
        text = '';
        if (name === 'position' || name === 'latlonbox') values.clear();
        if (root !== 'gpx' || !(isLinePoint || name === 'wpt')) return;
        addPoint(
          positionOf(attributes.lon, attributes.lat, [`The lon of a <${name}>`, `The lat of a <${name}>`]),
          isLinePoint,
        );
      },
      ontext(part) {
        if (!WITH_TEXT.test(path.at(-1) ?? '')) return;
        text += part;
        if (text.length > MAX_TEXT) refuse(`One element may hold ${MAX_TEXT} characters at most. Simplify the shape.`);
      },
      onclosetag(tag) {
        const name = localName(tag);
        if (isEnded) refuse(`The file is cut off: its <${path[0]}> is never closed.`);
        path.pop();
        if (path.at(-1) === 'position' || path.at(-1) === 'latlonbox') values.set(name, text);
        if (root === TCX) closeTcx(name);
        else if (root !== 'gpx') closeKml(name);
        else if (GPX_LINES.has(name)) endLine();
      },
    },
    { xmlMode: true, lowerCaseTags: true, lowerCaseAttributeNames: true },
  );
  for (const chunk of chunks) parser.write(chunk);
  isEnded = true;
  parser.end();
  return geometries;
}
